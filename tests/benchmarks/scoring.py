"""Matches found events with labelled ones, and finds the public recordings."""

import sys

import numpy as np

from tests import public_data


def data_folder():
    if not public_data.FOLDER.is_dir():
        sys.exit(public_data.MISSING)
    return public_data.FOLDER


def match(found_s, labels_s, tolerance_s):
    """Pair as many ascending times as can be, one to one. Return the two sets of indices."""
    found, labels, pairs = list(found_s), list(labels_s), []
    at_found = at_label = 0
    while at_found < len(found) and at_label < len(labels):
        error_s = found[at_found] - labels[at_label]
        if abs(error_s) <= tolerance_s:
            pairs.append((at_found, at_label))
        at_found += error_s <= tolerance_s
        at_label += error_s >= -tolerance_s
    return np.array(pairs, int).reshape(-1, 2).T


def tally(found_s, labels_s, tolerance_s):
    """Count the true, false and missed events from the first label to the last."""
    inside = (found_s >= labels_s[0] - tolerance_s) & (found_s <= labels_s[-1] + tolerance_s)
    true = match(found_s[inside], labels_s, tolerance_s).shape[1]
    return true, int(inside.sum()) - true, len(labels_s) - true


def f1_percent(tallies):
    true, false, missed = np.sum(tallies, axis=0)
    return float(200 * true / (2 * true + false + missed))
