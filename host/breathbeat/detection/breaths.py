"""Runs the firmware's breath detector over a respiration channel from a file."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from breathbeat.recording import BELT_RATE_HZ, Channel, Floats, Span, Trace
from breathbeat_firmware.belt import BeltInput
from breathbeat_firmware.breaths import BreathDetector
from breathbeat_protocol.units import BLOCK, EXPIRATION, INSPIRATION, SAMPLE_RATE_HZ


class BreathEvents(NamedTuple):
    inspiration_s: Floats
    expiration_s: Floats
    belt: Trace
    # The BELT_* flags of each whole second, from time 0.
    quality: NDArray[np.uint8]
    # Where the file has no samples.
    unusable: tuple[Span, ...]


def _means(channel: Channel) -> Floats:
    values = channel.read(0, channel.count)
    ticks = np.arange(int(channel.duration_s * BELT_RATE_HZ) * BLOCK) / SAMPLE_RATE_HZ
    fine = np.interp(ticks, np.arange(channel.count) / channel.rate_hz, values)
    means: Floats = fine.reshape(-1, BLOCK).mean(1)
    return means


def belt_counts(channel: Channel) -> NDArray[np.int32]:
    """Return a channel as a board would read it: one value a block, and -1 where it is missing."""
    means = _means(channel)
    scaled = (means - np.nanmin(means)) / (np.nanmax(means) - np.nanmin(means) or 1)
    return np.nan_to_num(8192 + scaled * 49152, nan=-1).astype(np.int32)


def detect_breaths(
    channel: Channel, *, sensor: Literal["belt", "flow"] = "belt", invert: bool = False
) -> BreathEvents:
    """Find the breaths that a board would find if its sensor gave this signal."""
    events: list[tuple[int, int]] = []
    belt = BeltInput(sensor == "flow", invert)
    detector = BreathDetector(lambda tick, kind: events.append((tick, kind)))
    counts = belt_counts(channel)
    for raw in counts.tolist():
        detector.push(belt.volume(max(raw, 0)))
    ticks, kinds = np.array(events).reshape(-1, 2).T
    values = _means(channel) * (-1 if invert else 1)
    trace = Trace(values, start_s=BLOCK // 2 / SAMPLE_RATE_HZ, unit=channel.unit)
    quality = np.zeros(len(counts) // 20, np.uint8)
    return BreathEvents(*pair_onsets(ticks / SAMPLE_RATE_HZ, kinds), trace, quality, ())


def pair_onsets(times_s: ArrayLike, kinds: ArrayLike) -> tuple[Floats, Floats]:
    """Return each inspiration that an expiration follows directly, and those expirations."""
    times, kind = np.asarray(times_s, np.float64), np.asarray(kinds)
    first = np.flatnonzero(
        (kind[:-1] == INSPIRATION) & (kind[1:] == EXPIRATION) & (times[:-1] < times[1:])
    )
    return times[first], times[first + 1]
