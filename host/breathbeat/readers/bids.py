"""BIDS physiological recordings: a table with no heading, described by a JSON sidecar."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from breathbeat.errors import BreathbeatError
from breathbeat.readers import cells
from breathbeat.readers.decoding import read_lines
from breathbeat.readers.layout import SPACES, Layout, split, trimmed
from breathbeat.readers.rows import read_rows
from breathbeat.readers.source import Contents, Listing, Request, Source
from breathbeat.recording import Channel, Mark

_TABLE_SUFFIXES = (".tsv.gz", ".tsv")
# The root of a data set is at most this far up: sub-01/ses-01/func.
_FOLDERS_UP = 3


def _stem(path: Path) -> str | None:
    suffixes = (*_TABLE_SUFFIXES, ".json")
    return next((path.name[: -len(s)] for s in suffixes if path.name.lower().endswith(s)), None)


def is_bids(path: Path) -> bool:
    if (stem := _stem(path)) is None:
        return False
    if path.name.lower().endswith(("_physio.json", "_physio.tsv.gz")):
        return True
    sidecar = path.with_name(f"{stem}.json")
    return sidecar.is_file() and b'"SamplingFrequency"' in sidecar.read_bytes()


def open_bids(path: Path) -> Source:
    stem = _stem(path) or ""
    if path.suffix.lower() == ".json":
        tables = [path.with_name(stem + suffix) for suffix in _TABLE_SUFFIXES]
        if not any(map(Path.is_file, tables)):
            raise BreathbeatError(f"{path} describes {tables[0].name}, which is not beside it.")
        path = next(filter(Path.is_file, tables))
    sidecar = _read_sidecars(path, stem)
    try:
        rate_hz, start_s = float(sidecar["SamplingFrequency"]), float(sidecar.get("StartTime", 0))
        listings = [_listing(name, sidecar.get(name)) for name in sidecar["Columns"]]
    except (KeyError, TypeError, ValueError) as error:
        raise BreathbeatError(
            f"{path} needs {stem}.json beside it, with a number for SamplingFrequency and a list "
            "of names for Columns."
        ) from error
    first = next(read_lines(path), [""])[0]
    # BIDS asks for tabs, but some converters write spaces.
    delimiter = "\t" if "\t" in first else SPACES
    row = split(first, delimiter)
    if not len(trimmed(row)) <= len(listings) <= len(row):
        raise BreathbeatError(
            f"{path} has {len(row)} columns, but its sidecar names {len(listings)}. Correct "
            f"Columns in {stem}.json."
        )
    has_heading = not all(cells.is_number(cell) or cells.is_missing(cell) for cell in row)
    layout = Layout(delimiter, listings, skip=int(has_heading))

    def load(request: Request) -> Contents:
        rows = read_rows(path, layout, request.indices)
        channels = [
            Channel.from_array(listings[index].name, values, rate_hz, listings[index].unit)
            for index, values in zip(request.indices, rows.columns, strict=True)
        ]
        marks = list(_read_events(path, stem, start_s))
        return Contents(channels, marks, rate_from="the sidecar", warnings=rows.warnings)

    return Source("BIDS", listings, load)


def _listing(name: object, entry: object) -> Listing:
    about = entry if isinstance(entry, dict) else {}
    description = " ".join(str(about.get(key, "")) for key in ("LongName", "Description"))
    return Listing(str(name), str(about.get("Units", "")), description)


def _read_sidecars(path: Path, stem: str) -> dict[str, Any]:
    """Merge the sidecars that apply. One higher up, with fewer entities, is inherited."""
    entities = set(stem.split("_"))
    merged: dict[str, Any] = {}
    inherited = [
        sidecar
        for folder in reversed(path.absolute().parents[: _FOLDERS_UP + 1])
        for sidecar in sorted(folder.glob("*_physio.json"), key=lambda p: len(p.name))
        if set(sidecar.stem.split("_")) <= entities
    ]
    for sidecar in filter(Path.is_file, [*inherited, path.with_name(f"{stem}.json")]):
        try:
            merged |= json.loads(sidecar.read_bytes())
        except (ValueError, TypeError, RecursionError) as error:
            raise BreathbeatError(f"{sidecar} is not a valid JSON object ({error}).") from error
    return merged


def _read_events(path: Path, stem: str, start_s: float) -> Iterator[Mark]:
    """Yield the run's events. BIDS times them from the scan's start, not from the first sample."""
    entities = [part for part in stem.split("_")[:-1] if not part.startswith("recording-")]
    events = path.with_name("_".join([*entities, "events.tsv"]))
    if not entities or not events.is_file():
        return
    rows = [split(line, "\t") for lines in read_lines(events) for line in lines]
    for row in rows[1:]:
        event = dict(zip(rows[0], row, strict=False))
        if cells.is_number(onset := event.get("onset", "")):
            text = cells.unguard(event.get("trial_type", "event"))
            yield Mark(round(cells.number(onset, ".") - start_s, 9), text)
