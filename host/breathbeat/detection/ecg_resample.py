"""Resampling to the board's rate, in any window and with no delay.

`scipy.signal` would take longer to import than this takes on a night's recording.
"""

import math
from collections.abc import Callable

import numpy as np

from breathbeat.recording import Floats
from breathbeat_protocol.units import SAMPLE_RATE_HZ

# The interpolating kernel reaches this many samples to each side.
_LOBES = 4


def resample(read: Callable[[int, int], Floats], rate_hz: float, start: int, stop: int) -> Floats:
    """Return ticks `start` to `stop` of a signal. `read` must accept indices beyond its ends.

    A whole factor brings the rate to between one and two times the board's. At that rate a
    straight line between two samples is as good as a curve for all that the detector passes.
    """
    ratio = rate_hz / SAMPLE_RATE_HZ
    up, down = (math.ceil(1 / ratio), 1) if ratio < 1 else (1, math.floor(ratio))
    first = math.floor(start * ratio) - down
    groups = math.ceil((stop * ratio - first) / down) + 2
    if up > 1:
        values = _interpolate(read(first - _LOBES + 1, first + groups + _LOBES), up)
    else:
        source = read(first, first + groups * down)
        values = sum((source[phase::down] for phase in range(1, down)), source[::down]) / down
    # A mean of `down` samples stands for their middle.
    offset = (start * ratio - first - (down - 1) / 2) * up / down
    stride = rate_hz * up / down / SAMPLE_RATE_HZ
    if stride == 1 and abs(offset - round(offset)) < 1e-6:
        return values[round(offset) : round(offset) + stop - start]
    positions = offset + stride * np.arange(stop - start)
    before = positions.astype(np.intp)
    result: Floats = values[before] + np.diff(values)[before] * (positions - before)
    return result


def _interpolate(values: Floats, factor: int) -> Floats:
    """Put `factor - 1` Lanczos-interpolated values after each sample that has its whole reach."""
    result = np.empty((len(values) - 2 * _LOBES + 1, factor))
    result[:, 0] = values[_LOBES - 1 : -_LOBES]
    for phase in range(1, factor):
        distance = np.arange(1 - _LOBES, _LOBES + 1) - phase / factor
        kernel = np.sinc(distance) * np.sinc(distance / _LOBES)
        result[:, phase] = np.correlate(values, kernel / kernel.sum())
    return result.ravel()
