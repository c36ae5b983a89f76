"""Turns what the breathing sensor gives into chest volume."""

from breathbeat_protocol.units import BELT_MAX


class BeltInput:
    """Applies the sensor's polarity, and integrates it if it measures flow."""

    def __init__(self, flow: bool, invert: bool) -> None:
        self._flow = flow
        self._invert = invert
        self._zero = -1
        self._total = 0

    def volume(self, raw: int) -> int:
        """Return the volume, from 0 to BELT_MAX, for one block's reading."""
        if self._invert:
            raw = BELT_MAX - raw
        if not self._flow:
            return raw
        if self._zero < 0:
            self._zero = raw << 8
        self._zero += raw - (self._zero >> 8)
        self._total += raw - (self._zero >> 8) - (self._total >> 8)
        return min(max(BELT_MAX // 2 + (self._total >> 5), 0), BELT_MAX)
