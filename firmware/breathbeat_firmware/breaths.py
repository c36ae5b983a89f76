"""Finds the onsets of inspiration and expiration in a stream of belt values."""

from breathbeat_protocol.units import BLOCK, EXPIRATION, INSPIRATION, TICK_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class BreathDetector:
    """Calls `on_breath(tick, kind)` for each transition, in time order."""

    def __init__(self, on_breath: "Callable[[int, int], None]", tick: int = 0) -> None:
        self._on_breath = on_breath
        self._tick = (tick + BLOCK // 2) & TICK_MASK
        self._sign = -1
        self._best = -1
        self._best_tick = 0
        self._last = -1
        self._depth = 2000

    def push(self, volume: int) -> None:
        """Take one block's volume."""
        if self._best < 0:
            self._last = volume
        if self._best < 0 or (volume - self._best) * self._sign > 0:
            self._best, self._best_tick = volume, self._tick
        elif abs(volume - self._best) > self._depth // 4:
            self._on_breath(self._best_tick, EXPIRATION if self._sign > 0 else INSPIRATION)
            self._depth += (abs(self._best - self._last) - self._depth) >> 2
            self._last, self._sign = self._best, -self._sign
            self._best, self._best_tick = volume, self._tick
        self._tick = (self._tick + BLOCK) & TICK_MASK

    def quality(self) -> int:
        """Return the BELT_* flags of the second that has just ended."""
        return 0

    def flush(self) -> None:
        """Report what is still undecided, because sampling has ended."""
