"""Scores the breath detector, and NeuroKit2's methods, on recordings with labelled breaths.

Run as `python -m tests.benchmarks.breath_accuracy`, with the folder named by BREATHBEAT_DATA.
"""

import argparse
import warnings
from functools import partial

import numpy as np

from breathbeat.detection.breaths import detect_breaths
from breathbeat.recording import Channel
from tests.benchmarks.scoring import data_folder, f1_percent, tally

SETS = ("marsh", "bidmc")
TOLERANCE_S = 0.5


def load(header):
    """Return a record's respiration, its rate, and its labelled ends of inspiration."""
    name = str(header.with_suffix(""))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # wfdb warns about its own use of pandas.
        import wfdb

        record = wfdb.rdrecord(name, channel_names=["RESP"])
        return record.p_signal[:, 0], record.fs, wfdb.rdann(name, "breath").sample / record.fs


def ours(values, rate_hz):
    return detect_breaths(Channel.from_array("RESP", values, rate_hz)).expiration_s


def neurokit(values, rate_hz, method):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import neurokit2

        cleaned = neurokit2.rsp_clean(values, sampling_rate=rate_hz, method=method)
        found = neurokit2.rsp_findpeaks(cleaned, sampling_rate=rate_hz, method=method)
    return np.asarray(found["RSP_Peaks"]) / rate_hz


PEERS = {
    "NeuroKit2": partial(neurokit, method="khodadad2018"),
    "BioSPPy": partial(neurokit, method="biosppy"),
}


def f1(detector, records):
    """Return the F1, in percent, of the counts summed over the records."""
    counts = [
        tally(detector(values, rate), labels, TOLERANCE_S) for values, rate, labels in records
    ]
    return f1_percent(counts)


def scores(data, peers):
    """Return each detector's F1 on each set."""
    records = {name: [load(path) for path in sorted((data / name).glob("*.hea"))] for name in SETS}
    detectors = {"breathbeat": ours, **(PEERS if peers else {})}
    return {
        name: {folder: f1(detector, records[folder]) for folder in SETS}
        for name, detector in detectors.items()
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-peers", action="store_true", help="score breathbeat alone")
    table = scores(data_folder(), peers=not parser.parse_args().no_peers)
    print(f"{'Breaths, F1 (%)':16}", *(f"{folder:>7}" for folder in SETS))
    for name, row in table.items():
        print(f"{name:16}", *(f"{row[folder]:7.2f}" for folder in SETS))


if __name__ == "__main__":
    main()
