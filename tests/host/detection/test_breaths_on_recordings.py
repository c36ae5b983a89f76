"""The breath detector on public recordings."""

import numpy as np
import pytest

from breathbeat.detection.breaths import detect_breaths
from breathbeat.recording import Channel
from tests.benchmarks import breath_accuracy


@pytest.mark.parametrize("folder", breath_accuracy.SETS)
def test_accuracy_floor(data, folder):
    records = [breath_accuracy.load(path) for path in sorted((data / folder).glob("*.hea"))]
    assert breath_accuracy.f1(breath_accuracy.ours, records) >= 97.5


def test_airflow_changes_direction_at_each_onset(data):
    flow = np.load(data / "airflow" / "resp1_airflow.npy")
    events = detect_breaths(Channel.from_array("Flow", flow, 1000), sensor="flow", invert=True)
    # Air moves when the flow, in means of 0.1 s, is well clear of the level of the pauses.
    inward = (np.median(flow) - flow).reshape(-1, 100).mean(1)
    moving = np.flatnonzero(abs(inward) > 15)
    starts = moving[np.flatnonzero(np.diff(np.sign(inward[moving]), prepend=0))]
    # The recording ends during an inspiration.
    inspiration_s, expiration_s = starts[:-1].reshape(-1, 2).T / 10
    np.testing.assert_allclose(events.inspiration_s, inspiration_s, atol=0.6)
    np.testing.assert_allclose(events.expiration_s, expiration_s, atol=0.7)
