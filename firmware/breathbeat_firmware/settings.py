"""The board's settings, which `breathbeat flash` stores in a small JSON file."""

import json

FILE = "breathbeat.json"
FORMAT = 1


class Settings:
    def __init__(
        self,
        sensor: str = "belt",
        invert: bool = False,
        pins: "dict[str, int] | None" = None,
        options: "dict[str, int] | None" = None,
    ) -> None:
        # "belt" follows volume; "flow" is integrated. `invert` says that inhaling lowers it.
        self.sensor = sensor
        self.invert = invert
        # Departures from the board's own pin table, and switches that only its profile knows.
        self.pins = pins or {}
        self.options = options or {}


def load_settings(path: str = FILE) -> Settings:
    """Read the settings, or give the defaults when there are none."""
    try:
        with open(path) as file:
            stored = json.load(file)
    except OSError:
        return Settings()
    # Guessing at pins or polarity would give a recording that only looks right.
    if stored.get("format") != FORMAT:
        raise ValueError("unknown settings format: run `breathbeat flash` again")
    return Settings(
        stored.get("sensor", "belt"),
        stored.get("invert", False),
        stored.get("pins"),
        stored.get("options"),
    )
