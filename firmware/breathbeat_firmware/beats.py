"""The streaming R-peak detector."""

from breathbeat_protocol.units import BEAT_NORMAL, LEADS_OFF, NO_HEARTBEAT, SUBTICKS, TICK_MASK

from breathbeat_firmware.ecg_filter import SMOOTH_DELAY, EcgFilter


class BeatDetector:
    def __init__(self, on_beat, tick=0):  # type: ignore[no-untyped-def]
        self._on_beat = on_beat
        self._filter = EcgFilter(self._candidate, tick)  # type: ignore[no-untyped-call]
        self._start = self._last = tick
        self._level = self._flags = 0

    def push(self, block, leads_off):  # type: ignore[no-untyped-def]
        if leads_off:
            self._flags |= LEADS_OFF
        self._filter.push(block)  # type: ignore[no-untyped-call]

    def quality(self) -> int:
        flags, self._flags = self._flags, 0
        if (self._filter.tick - self._last) & TICK_MASK > 1500:
            self._level //= 2
            return flags or NO_HEARTBEAT
        return flags

    def flush(self) -> None:
        """Report what is still undecided."""

    def _candidate(self, at: int, height: int) -> None:
        if self._flags or (self._filter.tick - self._start) & TICK_MASK < 120:
            return
        if height * 5 < self._level * 2 or (at - self._last) & TICK_MASK < 110:
            return
        self._level += (height - self._level) // (4 if self._level else 1)
        s = self._filter.smooth
        peak = max(range(at - 20, at + 20), key=lambda t: s[t & 2047])
        a, b, c = s[(peak - 1) & 2047], s[peak & 2047], s[(peak + 1) & 2047]
        fine = min(max(SUBTICKS * (c - a) // max(2 * (2 * b - a - c), 1), -8), 8)
        self._last = at
        self._on_beat((peak - SMOOTH_DELAY + (fine >> 4)) & TICK_MASK, fine & 15, BEAT_NORMAL)
