"""Finds the stretches of a belt's trace that are no breathing, beyond what the detector flags.

Correlations and spectra weigh a sample by its square, so one second far out of range would count
for more than minutes of breathing.
"""

from dataclasses import replace

import numpy as np

from breathbeat.recording import Recording, Span
from breathbeat.screening.windows import running_median

BELT_MOVED = "belt moved"
# The detector's word.
_BELT_OFF = "belt off"
# A sigh is up to about five ordinary breaths deep.
_MOST_DEPTHS = 10.0
_DEPTH_REACH = 15


def belt_spans(recording: Recording) -> list[Span]:
    """Return the recording's spans, with those of a belt that came off or was pulled in full."""
    spans = [_widened(recording, s) if s.reason == _BELT_OFF else s for s in recording.unusable]
    return spans + _moved(recording, spans)


def _widened(recording: Recording, span: Span) -> Span:
    """The detector notices up to 40 s late, and takes the belt's return for a breath in."""
    before_s = recording.inspiration_s[
        : recording.inspiration_s.searchsorted(span.start_s, "right")
    ]
    after_s = recording.expiration_s[recording.expiration_s.searchsorted(span.end_s) :]
    return replace(
        span,
        start_s=float(before_s[-1]) if len(before_s) else min(recording.start_s, span.start_s),
        end_s=float(after_s[0]) if len(after_s) else max(recording.end_s, span.end_s),
    )


def _moved(recording: Recording, spans: list[Span]) -> list[Span]:
    """Flag each breath in which the trace swings far more than in the breaths around it."""
    belt = recording.belt
    start_s, _, end_s, usable = replace(recording, unusable=tuple(spans)).breaths
    if belt is None or not usable.any():
        return []
    values = np.append(belt.values, np.nan)
    edges = np.searchsorted(belt.times_s, recording.inspiration_s)
    swings = (np.fmax.reduceat(values, edges) - np.fmin.reduceat(values, edges))[:-1][usable]
    wild = swings > _MOST_DEPTHS * running_median(swings, _DEPTH_REACH)
    return [
        Span(float(start), float(end), "resp", BELT_MOVED)
        for start, end in zip(start_s[usable][wild], end_s[usable][wild], strict=True)
    ]
