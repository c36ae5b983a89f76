"""A real recording goes through the firmware and a serial port into five estimates."""

import json
import subprocess
import sys

import numpy as np
import pytest

import breathbeat

HEADLINES = {
    "phase_pattern": "magnitude_ms",
    "phase_regression": "amplitude_hz",
    "transfer": "coherence",
    "cca": "aligned_median_ms",
    "cross_correlation": "ctl_ms",
}


def test_simulate_record_and_analyze_agree_with_analysing_the_file(data, cli, tmp_path):
    file, out = data / "belt" / "bio_resting_5min_100hz.csv", tmp_path / "rest.bbeat"
    command = [sys.executable, "-m", "breathbeat", "simulate", file, "--fs", "100", "--speed", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as board:
        try:
            cli("record", board.stdout.readline().strip(), "-o", out)
        finally:
            board.terminate()
    direct, recorded = breathbeat.read(file, fs=100), breathbeat.read(out)
    for name in ("beats_s", "inspiration_s", "expiration_s"):
        assert getattr(recorded, name) == pytest.approx(getattr(direct, name), abs=1e-9)
    assert np.array_equal(recorded.beat_labels, direct.beat_labels)

    printed = json.loads(cli("analyze", out, "--json").stdout)["estimators"]
    assert printed == breathbeat.analyze(recorded).to_dict()["estimators"]
    expected = breathbeat.analyze(direct).to_dict()["estimators"]
    for key, name in HEADLINES.items():
        assert printed[key]["valid"], printed[key]["reason"]
        # Only the belt differs, by its trip through the link at 5 Hz.
        tolerance = {"abs": 10} if name == "ctl_ms" else {"rel": 0.02}
        assert printed[key][name] == pytest.approx(expected[key][name], **tolerance)


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "breathbeat", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "textual", "matplotlib"}
