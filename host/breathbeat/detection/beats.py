"""The firmware's beat detector, run over a whole channel."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from breathbeat.detection.ecg import ecg_counts
from breathbeat.recording import Channel, Floats
from breathbeat_firmware.beats import BeatDetector
from breathbeat_protocol.units import BLOCK, SAMPLE_RATE_HZ, SUBTICKS


class BeatEvents(NamedTuple):
    times_s: Floats
    kinds: NDArray[np.int64]
    quality: NDArray[np.int64]


def detect_beats(channel: Channel) -> BeatEvents:
    beats, quality, count = [], [], 0
    detector = BeatDetector(lambda *beat: beats.append(beat))
    for chunk in ecg_counts(channel):
        for block in chunk.reshape(-1, BLOCK).tolist():
            detector.push([max(v, 0) for v in block], min(block) < 0)
            count += 1
            if count % 20 == 0:
                quality.append(detector.quality())
    ticks, subticks, kinds = np.array(beats, np.int64).reshape(-1, 3).T
    return BeatEvents((ticks + subticks / SUBTICKS) / SAMPLE_RATE_HZ, kinds, np.array(quality, int))
