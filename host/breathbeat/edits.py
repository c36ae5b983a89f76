"""Corrections made in review. They are kept beside a recording, which is never changed.

The sidecar is a list of note frames that only grows. An undo is one more entry.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from breathbeat.bbeat.notes import append_note, read_notes
from breathbeat.errors import BreathbeatError
from breathbeat.recording import LABEL_DTYPE, NORMAL, Mark, Recording, Span
from breathbeat_protocol.frames import Decoder

VERSION = 1
REJECTED = "rejected"
EXCLUDED = "excluded"
# An edit finds its beat by time. This allows for a detector that has changed a little since,
# and is far less than the time between two beats.
SAME_BEAT_S = 0.05

Action = Literal["add", "move", "delete", "reject", "keep", "exclude", "mark", "undo"]


@dataclass(frozen=True)
class Edit:
    action: Action
    time_s: float = 0.0
    # Where a beat is moved to, or where an excluded span ends.
    to_s: float = 0.0
    text: str = ""

    def undo(self) -> "Edit":
        """An undo names its edit, so that if that one is lost to damage no other is undone."""
        return replace(self, action="undo", text=self.action)


def sidecar_path(path: Path) -> Path:
    return path.with_name(path.name + ".edits")


def save_edit(path: Path, edit: Edit) -> None:
    """Add an edit to the sidecar of the recording at `path`."""
    append_note(sidecar_path(path), "edit", version=VERSION, **vars(edit))


def load_edits(path: Path) -> list[Edit]:
    """Return the edits of the recording at `path` that have not been undone, oldest first."""
    sidecar = sidecar_path(path)
    edits: list[Edit] = []
    for note in read_notes(sidecar):
        if note.get("kind") == "edit":
            edit = _parse(note, sidecar)
            if edit.action != "undo":
                edits.append(edit)
            elif edits and edits[-1].undo() == edit:
                edits.pop()
    return edits


def apply_saved(recording: Recording, path: Path) -> Recording:
    """Apply what was saved in the review of the file at `path`."""
    edited = apply_edits(recording, load_edits(path))
    if warnings := damage_warnings(path):
        return replace(edited, warnings=edited.warnings + warnings)
    return edited


def damage_warnings(path: Path) -> tuple[str, ...]:
    sidecar, decoder = sidecar_path(path), Decoder()
    with suppress(OSError):  # Most files have no sidecar, and `load_edits` reports other faults.
        list(decoder.feed(sidecar.read_bytes(), last=True))
    if not decoder.skipped_bytes:
        return ()
    return (f"{sidecar.name} is cut or damaged, so some edits may be missing. Review the file.",)


def apply_edits(recording: Recording, edits: Sequence[Edit]) -> Recording:
    if not edits:
        return recording
    beats = _Beats(recording)
    spans, marks = list(recording.unusable), list(recording.marks)
    unmatched = 0
    for edit in edits:
        if edit.action == "exclude":
            spans += [Span(edit.time_s, edit.to_s, side, EXCLUDED) for side in ("ecg", "resp")]
        elif edit.action == "mark":
            marks.append(Mark(edit.time_s, edit.text))
        elif not beats.apply(edit):
            unmatched += 1
    warnings = recording.warnings
    if unmatched:
        warnings += (
            f"{unmatched} of the {len(edits)} edits from review fit no beat and were left out. "
            "They were made on other data, or with other channels or options.",
        )
    return replace(
        recording,
        beats_s=np.array(beats.times_s, np.float64),
        beat_labels=np.array(beats.labels, LABEL_DTYPE),
        accepted_s=np.array(sorted(beats.accepted_s), np.float64),
        unusable=tuple(spans),
        marks=tuple(sorted(marks, key=lambda mark: mark.time_s)),
        source=recording.source | {"edits": str(len(edits) - unmatched)},
        warnings=warnings,
    )


class _Beats:
    """A recording's beats, in lists that are cheap to change."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self.times_s: list[float] = recording.beats_s.tolist()
        self.labels: list[str] = recording.beat_labels.tolist()
        self.accepted_s: set[float] = set(recording.accepted_s.tolist())

    def apply(self, edit: Edit) -> bool:
        """Make one edit, and tell whether it fitted."""
        if edit.action == "add":
            return self._put(edit.time_s, NORMAL)
        if (time_s := self._take(edit.time_s)) is None:
            return False
        if edit.action == "move":
            return self._put(edit.to_s, NORMAL)
        if edit.action == "delete":
            return True
        return self._put(time_s, NORMAL if edit.action == "keep" else REJECTED)

    def _take(self, time_s: float) -> float | None:
        """Remove the beat at this time, and return its own time."""
        after = bisect_left(self.times_s, time_s)
        near = range(max(after - 1, 0), min(after + 1, len(self.times_s)))
        index = min(near, key=lambda index: abs(self.times_s[index] - time_s), default=None)
        if index is None or abs(self.times_s[index] - time_s) > SAME_BEAT_S:
            return None
        del self.labels[index]
        self.accepted_s.discard(self.times_s[index])
        return self.times_s.pop(index)

    def _put(self, time_s: float, label: str) -> bool:
        recording = self._recording
        if not (recording.has_heart and recording.start_s <= time_s <= recording.end_s):
            return False
        self._take(time_s)  # One beat is never listed twice.
        index = bisect_left(self.times_s, time_s)
        self.times_s.insert(index, time_s)
        self.labels.insert(index, label)
        if label == NORMAL:
            self.accepted_s.add(time_s)
        return True


def _parse(note: dict[str, Any], sidecar: Path) -> Edit:
    version = note.get("version")
    if isinstance(version, int) and version > VERSION:
        raise BreathbeatError(
            f"{sidecar} holds edits of version {version}, and this breathbeat reads up to "
            f"version {VERSION}. Update breathbeat."
        )
    try:
        edit = Edit(note["action"], float(note["time_s"]), float(note["to_s"]), str(note["text"]))
        if edit.action not in get_args(Action) or not math.isfinite(edit.time_s + edit.to_s):
            raise ValueError(edit)
    except (KeyError, TypeError, ValueError) as error:
        raise BreathbeatError(
            f"{sidecar} holds an edit that cannot be understood. "
            "Move that file away to open the recording without its edits."
        ) from error
    return edit
