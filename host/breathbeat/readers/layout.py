"""Working out the shape of a text table from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from breathbeat.errors import BreathbeatError
from breathbeat.readers import cells, names
from breathbeat.readers.source import Listing

SPACES = " "
HEAD_LINES = 2000
_COMMENT = re.compile(r"""\s*["']?(?:#(?!N/?[AV]|NUM!|VALUE!|DIV/0!)|%|//)+""")
_QUOTED = re.compile(r'"[^"]*"')
_SPACED_CELL = re.compile(r"""(?:"[^"]*"|\S+)(?: [(\[][^()\[\]]*[)\]])?""")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[munµμ]?(?:v|volts?|s|secs?|seconds?)|millivolts?|milliseconds?|min|hz|bpm|%|"
    r"a\.?u\.?|n\.?u\.?|adu|adc|counts?|units?|raw|ohms?|m?l(?:/\w+)?|mmhg|cmh2o|[mc]m|g|n|"
    r"(?:hh?:)?mm:ss\S*|-|",
    re.IGNORECASE,
)
_SAMPLED_ROWS = 200


@dataclass(frozen=True)
class Layout:
    delimiter: str
    columns: Sequence[Listing]
    # The number of lines above the first row of samples.
    skip: int
    # Some rows of samples, from which to tell what each column holds.
    sample: Sequence[Sequence[str]] = ()

    def sampled(self, column: int) -> list[str]:
        """Return a column's cells in the sample, the missing ones aside."""
        found = (row[column] for row in self.sample if column < len(row))
        return [cell for cell in found if not cells.is_missing(cell)]


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return _SPACED_CELL.findall(line)
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line.split(delimiter)


def trimmed(row: Sequence[str]) -> list[str]:
    """Drop the empty cells that trailing separators leave."""
    kept = list(row)
    while kept and not kept[-1].strip():
        kept.pop()
    return kept


def is_value(cell: str) -> bool:
    return cells.is_number(cell) or cells.is_clock(cell)


def find_layout(path: Path, head: Sequence[str]) -> Layout:
    """Find the separator, the first row of samples, and the names and units above it."""
    numeric = [line for line in head if re.search(r"\d", line) and not is_comment(line)]
    body = numeric[len(numeric) // 2 :][-_SAMPLED_ROWS:]
    delimiter = _find_delimiter(head, body)
    rows = [row for line in body if any(map(is_value, row := split(line, delimiter)))]
    if not rows:
        raise BreathbeatError(
            f"{path} holds no rows of numbers. A text recording has one row for each sample and "
            "one column for each channel."
        )
    width = Counter(len(trimmed(row)) for row in rows).most_common(1)[0][0]
    counts = Counter(place for row in rows for place, cell in enumerate(row) if is_value(cell))
    valued = [place for place, count in counts.items() if count > len(rows) / 2] or [*counts]
    skip = _find_start(head, delimiter, valued)
    width = max(width, max(counts) + 1)
    columns = _find_columns(path, head[:skip], delimiter, width)
    return Layout(delimiter, columns, skip, rows)


def _find_delimiter(head: Sequence[str], body: Sequence[str]) -> str:
    if head and (declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', head[0])):
        return declared[1]
    bare = [_QUOTED.sub("0", line) for line in body]

    def usual(pattern: str) -> bool:
        return sum(bool(re.search(pattern, line)) for line in bare) > len(bare) / 2

    for delimiter in "\t;|":
        if usual(re.escape(delimiter)):
            return delimiter
    spaced = usual(r"\d +[-+]?\d") and all(is_value(c) for line in bare[:20] for c in line.split())
    if spaced and not usual(r", |,.*\d:"):
        return SPACES
    if not usual(","):
        return SPACES if usual(r"\S +\S") and not all(map(is_value, bare)) else "\t"
    # One column with decimal commas looks like two, but its heading does not.
    titles = [line for line in head if re.search(r"[^\W\deE]", line) and not is_comment(line)]
    lone = titles and not any("," in title for title in titles)
    if lone and all(re.fullmatch(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*", line) for line in bare):
        return "\t"
    return ","


def _find_start(head: Sequence[str], delimiter: str, valued: Sequence[int]) -> int:
    """Return the place of the first line that holds samples and is followed by more of them."""
    filled = [
        (place, row)
        for place, line in enumerate(head)
        if not is_comment(line) and trimmed(row := split(line, delimiter))
    ]

    def holds_samples(row: Sequence[str]) -> bool:
        found = [row[place] for place in valued if place < len(row)]
        return (
            len(found) == len(valued)
            and all(is_value(cell) or cells.is_missing(cell) for cell in found)
            and any(
                is_value(cell) or cell.strip().lower() in {"nan", "na", "n/a"} for cell in found
            )
        )

    # Above the names, a line of numbers is a date or a count. Below them it is a sample.
    named = (at for at, (_, row) in enumerate(filled) if any(map(names.is_known, row)))
    for at, (_, row) in enumerate(filled):
        if holds_samples(row) and all(holds_samples(r) for _, r in filled[at + 1 : at + 3]):
            header = max((n for n in named if n < at), default=at) if at < 50 else 0
            return next(p for p, r in filled[header:] if holds_samples(r))
    return next((place for place, row in filled if holds_samples(row)), 0)


def _find_columns(path: Path, above: Sequence[str], delimiter: str, width: int) -> list[Listing]:
    lines = [_COMMENT.sub("", line, count=1) if is_comment(line) else line for line in above]
    rows = [[cells.tidy(cell) for cell in trimmed(split(line, delimiter))] for line in lines]
    fitting = [at for at, row in enumerate(rows) if len(row) >= max(width - 1, min(width, 2))]

    def merit(at: int) -> tuple[bool, bool, int, bool, int]:
        row = rows[at]
        known = sum(names.is_known(cell) and len(cell.split()) < 6 for cell in row)
        plain = not is_comment(above[at])
        return len(row) >= width and known > 0, not _is_units(row), known, plain, at

    if not fitting:
        _check_decimal_commas(path, rows, delimiter, width)
        return [Listing("")] * width
    at = max(fitting, key=merit)
    titles = rows[at]
    if len(titles) < width:
        _check_decimal_commas(path, [titles], delimiter, width)
        # R leaves its column of row names without a heading.
        titles = [*titles, ""] if above[at].rstrip(" ").endswith(delimiter) else ["", *titles]
    columns = [names.split_unit(title) for title in titles]
    below = (row for row in rows[at + 1 :] if row and len(row) <= len(columns))
    for place, unit in enumerate(next(filter(_is_units, below), [])):
        columns[place] = columns[place]._replace(unit=unit.strip("()[]-") or columns[place].unit)
    return columns


def _is_units(row: Sequence[str]) -> bool:
    return sum(bool(_UNIT.fullmatch(cell)) for cell in row) > len(row) / 2


def _check_decimal_commas(
    path: Path, rows: Sequence[Sequence[str]], delimiter: str, width: int
) -> None:
    """Refuse rows that are wider than their heading, since the names would go astray."""
    for row in rows[-1:]:
        if delimiter == "," and row and any(map(names.is_known, row)) and len(row) < width:
            raise BreathbeatError(
                f"{path} names {len(row)} columns, but its rows have {width}. If commas serve both "
                "as separators and as decimal marks, save it with semicolons or tabs; otherwise "
                "name every column."
            )
