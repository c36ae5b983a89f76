"""Breathing traces built from half cosines, so that every onset is known."""

from typing import NamedTuple

import numpy as np

from breathbeat.detection.breaths import detect_breaths
from breathbeat.recording import Channel


class Breath(NamedTuple):
    inhale_s: float = 1.7
    exhale_s: float = 2.3
    depth: float = 1.0
    hold_s: float = 0.0
    pause_s: float = 0.0


def steady(rate_per_min, count, depth=1.0):
    period_s = 60 / rate_per_min
    return [Breath(0.42 * period_s, 0.58 * period_s, depth)] * count


class Chest:
    """The volume during these breaths, with a rest before and after them."""

    def __init__(self, breaths, rate_hz=100.0, rest_s=1.0):
        knots, inspiration_s, expiration_s = [(-1.0, 0.0)], [], []
        time_s = rest_s
        for breath in breaths:
            top_s = time_s + breath.inhale_s
            inspiration_s.append(time_s)
            expiration_s.append(top_s + breath.hold_s)
            empty_s = expiration_s[-1] + breath.exhale_s
            knots += [(time_s, 0), (top_s, breath.depth), (expiration_s[-1], breath.depth)]
            knots.append((empty_s, 0))
            time_s = empty_s + breath.pause_s
        knots_s, levels = np.array(knots).T
        self.inspiration_s, self.expiration_s = np.array(inspiration_s), np.array(expiration_s)
        self.rate_hz = rate_hz
        self.times_s = np.arange(round((time_s + rest_s) * rate_hz)) / rate_hz
        place = np.interp(self.times_s, knots_s, np.arange(len(knots)))
        eased = np.floor(place) + (1 - np.cos(np.pi * (place % 1))) / 2
        self.volume = np.interp(eased, np.arange(len(knots)), levels)

    def ripple(self, swing, heart_rate_bpm=72):
        return swing / 2 * np.sin(2 * np.pi * heart_rate_bpm / 60 * self.times_s)

    def noise(self, deviation, seed=0):
        return np.random.default_rng(seed).normal(0, deviation, len(self.times_s))

    def during(self, start_s, end_s):
        return (self.times_s >= start_s) & (self.times_s < end_s)

    def detect(self, values=None, **options):
        values = self.volume if values is None else values
        return detect_breaths(Channel.from_array("Resp", values, self.rate_hz), **options)
