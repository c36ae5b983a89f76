"""A clock for how long a board has been away."""

import sys
import time


def steady_s() -> float:
    """Return seconds that are never set back, and that run on while the computer sleeps.

    `time.monotonic` stands still in a sleeping laptop, except on Windows.
    """
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    return time.monotonic()
