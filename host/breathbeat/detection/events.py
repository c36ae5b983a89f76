"""What the detectors' beat kinds and quality flags mean for a `Recording`."""

import numpy as np
from numpy.typing import ArrayLike

from breathbeat.recording import LABEL_DTYPE, NORMAL, Floats, Labels, Side, Span
from breathbeat_protocol import units

NOISY = "noisy"
ODD_SHAPE = "odd shape"
CLIPPED = "clipped"
LEADS_OFF = "leads off"

_LABELS = {
    units.BEAT_NORMAL: NORMAL,
    units.BEAT_NOISY: NOISY,
    units.BEAT_ODD_SHAPE: ODD_SHAPE,
    units.BEAT_CLIPPED: CLIPPED,
}
# A second with several faults on one side is named after the first, which explains the others.
_REASONS: dict[Side, tuple[tuple[int, str], ...]] = {
    "ecg": (
        (units.LEADS_OFF, LEADS_OFF),
        (units.ECG_CLIPPED, CLIPPED),
        (units.NO_HEARTBEAT, "no heartbeat"),
        (units.ECG_NOISY, NOISY),
    ),
    "resp": ((units.BELT_OFF, "belt off"), (units.BELT_CLIPPED, "belt clipped")),
}
# Consecutive seconds on a board's clock may differ from 1 s by rounding.
_JOIN_S = 1e-3
_ECG_FAULTS = units.LEADS_OFF | units.ECG_CLIPPED | units.NO_HEARTBEAT | units.ECG_NOISY


def beat_labels(kinds: ArrayLike) -> Labels:
    """Name each beat's kind. A kind from a newer firmware is not trusted."""
    codes = np.asarray(kinds)
    labels = np.full(len(codes), NOISY, LABEL_DTYPE)
    for kind, label in _LABELS.items():
        labels[codes == kind] = label
    return labels


def quality_spans(start_s: Floats, flags: ArrayLike) -> tuple[Span, ...]:
    """Join the seconds that start at `start_s` into one span for each run of a fault."""
    spans = []
    for side, reasons in _REASONS.items():
        unexplained = np.array(flags, np.int64)
        for flag, reason in reasons:
            faulty = unexplained & flag != 0
            unexplained[faulty] = 0
            if len(seconds := start_s[faulty]):
                breaks = np.flatnonzero(np.diff(seconds) > 1 + _JOIN_S)
                firsts, lasts = seconds[np.r_[0, breaks + 1]], seconds[np.r_[breaks, -1]]
                spans += [
                    Span(first, last + 1, side, reason)
                    for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True)
                ]
    return tuple(sorted(spans, key=lambda span: span.start_s))


def quality_warnings(flags: ArrayLike) -> tuple[str, ...]:
    """Say so when most of an ECG, given as one set of flags a second, holds no heartbeat."""
    seconds = np.asarray(flags, np.int64)
    if 2 * np.count_nonzero(seconds & units.LEADS_OFF) > len(seconds):
        return ("For most of the recording the ECG's leads were off, or its samples are missing.",)
    unusable = seconds[(seconds & _ECG_FAULTS != 0) & (seconds & units.LEADS_OFF == 0)]
    if 2 * len(unusable) <= len(seconds):
        return ()
    share = f"{len(unusable) / len(seconds):.0%} of the recording"
    if np.mean(unusable & units.HUM != 0) > 0.5:
        return (
            f"The ECG shows mains hum and no heartbeat in {share}. Check that all three "
            "electrodes are on the skin, and move away from mains cables.",
        )
    if np.mean(unusable & units.ECG_CLIPPED != 0) > 0.5:
        return (
            f"The ECG is clipped and shows no heartbeat in {share}. Check the electrodes and "
            "the amplifier's gain.",
        )
    return (
        f"The ECG shows no clear heartbeat in {share}. Check the electrodes, and for a file "
        "that the channel is an ECG and its sampling rate is right.",
    )
