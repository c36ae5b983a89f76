"""The host's array filter gives the firmware's events, bit for bit."""

from functools import cache

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from breathbeat.detection.beats import detect_beats
from breathbeat_protocol.units import ECG_MAX, SAMPLE_RATE_HZ, TICK_MASK
from tests.host.detection.heart import Heart, run_firmware

KINDS = (
    "ecg",
    "ecg",
    "noisy ecg",
    "faint ecg",
    "random",
    "square",
    "spikes",
    "flat",
    "off",
    "gaps",
)


@cache
def ecg(bpm):
    return Heart(20, heart_rate_bpm=bpm, rsa_ms=30).counts()


def piece(kind, length, seed):
    chance, ticks = np.random.default_rng(seed), np.arange(length)
    beats = ecg((35, 70, 200)[seed % 3])[:length]
    slow_noise = np.interp(ticks, ticks[::9], chance.normal(size=len(ticks[::9]))) if length else 0
    return {
        "ecg": beats,
        "noisy ecg": (beats + chance.uniform(300, 2500) * slow_noise).clip(0, ECG_MAX),
        "faint ecg": beats // (2 + seed % 20),
        "random": chance.integers(0, ECG_MAX + 1, length),
        "square": ticks // (1 + seed % 200) % 2 * ECG_MAX,
        "spikes": (chance.random(length) < 0.004) * ECG_MAX,
        "flat": np.full(length, seed % (ECG_MAX + 1)),
        "off": np.full(length, -1),
        "gaps": np.where(chance.random(length) < 0.002, -1, beats),
    }[kind].astype(np.int32)


def assert_same(counts, chunks, tick=0):
    times_s, kinds, _, flags = run_firmware(counts, tick)
    fast = detect_beats(chunks)
    assert fast.times_s.tolist() == times_s.tolist()
    assert fast.kinds.tolist() == kinds.tolist()
    assert fast.quality.tolist() == flags.tolist()
    assert (np.diff([-1e-9, *times_s, len(counts) / SAMPLE_RATE_HZ]) > 0).all()
    return fast


@settings(max_examples=120)
@given(
    pieces=st.lists(
        st.tuples(st.sampled_from(KINDS), st.integers(0, 200), st.integers(0, 1 << 20)),
        min_size=1,
        max_size=8,
    ),
    chunk=st.integers(7, 30_000),
    tick=st.sampled_from([0, 1, TICK_MASK - 3000]),
)
def test_any_input_in_any_chunks_from_any_tick(pieces, chunk, tick):
    counts = np.concatenate([piece(kind, 49 * size, seed) for kind, size, seed in pieces])
    assert_same(counts, np.split(counts, range(chunk, len(counts), chunk)), tick)


def test_a_peak_at_either_end_stays_inside_the_recording():
    ticks = np.arange(2500)
    for edge in range(-12, 12):
        peaks = np.linspace(edge, len(ticks) - edge, 7)[:, None]
        waves = (
            np.exp(-0.5 * ((ticks - peaks) / 9) ** 2)
            - np.exp(-0.5 * ((ticks - peaks - 22) / 4) ** 2) / 2
        )
        counts = (8000 + 4000 * waves.sum(axis=0)).astype(np.int32)
        assert len(assert_same(counts, [counts]).times_s) >= 5


def test_a_long_mixture_whole_and_sample_by_sample():
    counts = np.concatenate([piece(kind, 9001, seed) for seed, kind in enumerate(3 * KINDS)])
    assert set(assert_same(counts, [counts]).kinds.tolist()) >= {0, 1, 2}
    assert len(assert_same(counts[:9000], counts[:9000, None]).times_s) > 8
