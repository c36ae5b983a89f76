"""The host's numpy filter stage against the firmware's, on any input and in any pieces."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from breathbeat.detection.belt_filter import FastBreathDetector
from breathbeat_firmware.breaths import BreathDetector
from breathbeat_protocol.units import BELT_MAX, TICK_MASK


@st.composite
def stretches(draw):
    """A level, a slope, two waves and noise, each anywhere from absent to rail-to-rail."""
    blocks = np.arange(draw(st.integers(0, 1200)))
    size = st.sampled_from([0, 0, 20, 300, 5000, 100_000])
    values = draw(st.integers(0, BELT_MAX)) + draw(st.sampled_from([0, 0, -3, 3])) * blocks
    for _ in range(2):
        values = values + draw(size) * np.sin(blocks * 2 * np.pi / draw(st.integers(3, 400)))
    noise = np.random.default_rng(draw(st.integers(0, 99))).normal(size=len(blocks))
    return np.clip(values + draw(size) / 10 * noise, 0, BELT_MAX).astype(np.int32)


def on_the_board(volumes, tick):
    events, flags = [], []
    detector = BreathDetector(lambda *event: events.append(event), tick)
    for count, volume in enumerate(volumes.tolist(), 1):
        detector.push(volume)
        if count % 20 == 0:
            flags.append(detector.quality())
    detector.flush()
    return events, flags


def on_the_host(pieces, tick):
    events = []
    detector = FastBreathDetector(lambda *event: events.append(event), tick)
    flags = [flag for piece in pieces for flag in detector.push(piece).tolist()]
    detector.flush()
    return events, flags


@settings(max_examples=150)
@given(
    st.lists(stretches(), min_size=1, max_size=6),
    st.lists(st.integers(0, 300), max_size=30),
    st.sampled_from([0, 12345, TICK_MASK - 20_000]),
)
def test_same_events_and_flags_in_time_order(parts, lengths, tick):
    volumes = np.concatenate(parts)
    events, flags = on_the_board(volumes, tick)
    assert on_the_host(np.split(volumes, np.cumsum(lengths, dtype=int)), tick) == (events, flags)
    ticks = np.array([(event_tick - tick) & TICK_MASK for event_tick, _ in events])
    assert (np.diff(ticks) > 0).all()
    assert (ticks < len(volumes) * 25).all()


def test_same_events_over_an_hour_in_one_piece_or_block_by_block():
    noise = np.random.default_rng(0).normal(size=72_000)
    volumes = (30_000 + 1000 * np.convolve(noise, np.hanning(40), "same")).astype(np.int32)
    events, flags = on_the_board(volumes, 0)
    assert len(events) > 1000
    assert on_the_host([volumes], 0) == (events, flags)
    assert on_the_host(volumes[:1500, None], 0) == on_the_board(volumes[:1500], 0)
