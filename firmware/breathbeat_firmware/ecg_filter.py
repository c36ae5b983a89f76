"""The per-sample stage of the beat detector: moving sums, differences and shifts, nothing else.

The host reproduces it bit for bit in `breathbeat.detection.ecg_filter`. Change both together.
"""

from array import array

from breathbeat_protocol.units import ECG_MAX, TICK_MASK

# Two moving sums make `smooth`. Their nulls are at 50 and 62.5 Hz, which removes either mains.
FIRST_SUM = 10
SECOND_SUM = 8
SMOOTH_SHIFT = 5
SMOOTH_DELAY = (FIRST_SUM + SECOND_SUM - 2) // 2
SMOOTH_MAX = ECG_MAX * FIRST_SUM * SECOND_SUM >> SMOOTH_SHIFT
# The rest runs once a step, which is at every tick that STEP divides.
STEP_SHIFT = 2
STEP = 1 << STEP_SHIFT
# `energy` sums the size of a second difference of `smooth`, whose points are BEND ticks apart.
BEND = 8
ENERGY_STEPS = 9
ENERGY_DELAY = BEND + (ENERGY_STEPS - 1) * STEP // 2
# A candidate is the highest energy for this many steps on either side.
PEAK_STEPS = 10
MIN_ENERGY = 150
RING = 2048


class EcgFilter:
    def __init__(self, on_candidate, tick):  # type: ignore[no-untyped-def]
        self.smooth = array("H", bytes(2 * RING))
        self.energy = array("i", bytes(4 * (RING >> STEP_SHIFT)))
        self._raw = array("H", bytes(32))
        self._first = array("i", bytes(64))
        self._bends = array("i", bytes(64))
        self._sum1 = self._sum2 = self._sum3 = 0
        self.tick = tick
        self._on_candidate = on_candidate

    def push(self, block):  # type: ignore[no-untyped-def]
        for value in block:
            t = self.tick
            self._raw[t & 15] = value
            self._sum1 += value - self._raw[(t - FIRST_SUM) & 15]
            self._first[t & 15] = self._sum1
            self._sum2 += self._sum1 - self._first[(t - SECOND_SUM) & 15]
            s = self.smooth
            s[t & 2047] = self._sum2 >> SMOOTH_SHIFT
            if not t & 3:
                k = t >> 2
                bend = abs(2 * s[(t - BEND) & 2047] - s[t & 2047] - s[(t - 2 * BEND) & 2047])
                self._bends[k & 15] = bend
                self._sum3 += bend - self._bends[(k - ENERGY_STEPS) & 15]
                e = self.energy
                e[k & 511] = self._sum3
                top = e[(k - PEAK_STEPS) & 511]
                if top >= MIN_ENERGY and all(
                    e[(k - PEAK_STEPS - j) & 511] < top >= e[(k - PEAK_STEPS + j) & 511]
                    for j in range(1, PEAK_STEPS + 1)
                ):
                    self._on_candidate((t - PEAK_STEPS * STEP - ENERGY_DELAY) & TICK_MASK, top)
            self.tick = (t + 1) & TICK_MASK
