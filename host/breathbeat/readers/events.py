"""The annotations in which exports keep beats, breaths, gaps and marks, and how they read back."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from breathbeat.errors import BreathbeatError
from breathbeat.recording import NORMAL, Floats, Mark, Span

EXPORT_VERSION = 1
# Each export holds this, followed by JSON: the version, the source and the settings.
MADE_BY = "Made by breathbeat: "
BEAT = "Beat: "
INSPIRATION = "Inspiration onset"
EXPIRATION = "Expiration onset"
UNUSABLE = {"ecg": "Unusable ECG: ", "resp": "Unusable respiration: "}
# Followed by a channel's name. EDF has no value for a missing sample.
MISSING = "Missing samples: "

_MARK = "Mark: "
_RESERVED = (MADE_BY, BEAT, INSPIRATION, EXPIRATION, *UNUSABLE.values(), MISSING, _MARK)
# Screening finds these again from the beats.
_FOUND_AGAIN = re.compile(r"missed beat|odd interval|irregular rhythm")


class Event(NamedTuple):
    onset_s: float
    duration_s: float
    text: str


@dataclass(frozen=True)
class Exported:
    """What an export says of the heart, for when it has no ECG."""

    beats_s: Floats
    rejected_s: Floats
    unusable: tuple[Span, ...]


def mark_text(text: str) -> str:
    """Keep a mark from being taken for an event of ours, or lost for being empty."""
    return _MARK + text if text.startswith(_RESERVED) or not text else text


def check_version(path: Path, made_by: str) -> None:
    try:
        known = json.loads(made_by.removeprefix(MADE_BY))["export_version"] <= EXPORT_VERSION
    except (ValueError, KeyError, TypeError):
        known = False
    if not known:
        raise BreathbeatError(f"{path} was exported by a newer breathbeat. Upgrade to read it.")


def read_back(events: Iterable[Event]) -> tuple[list[Mark], Exported | None]:
    """Sort the events of one of our exports into marks and the rest."""
    marks, beats_s, rejected_s, spans = [], [], [], []
    for onset_s, duration_s, text in sorted(events, key=lambda event: event.onset_s):
        if text.startswith(BEAT):
            beats_s.append(onset_s)
            rejected_s += [onset_s] * (text != BEAT + NORMAL)
        elif text.startswith(UNUSABLE["ecg"]):
            if not _FOUND_AGAIN.fullmatch(reason := text.removeprefix(UNUSABLE["ecg"])):
                spans.append(Span(onset_s, onset_s + duration_s, "ecg", reason))
        elif text.startswith(_MARK) or not text.startswith(_RESERVED):
            marks.append(Mark(onset_s, text.removeprefix(_MARK)))
    heart = Exported(np.unique(beats_s), np.array(rejected_s), tuple(spans))
    return marks, heart if beats_s else None
