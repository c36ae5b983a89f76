"""Hearts that ignore breathing but are otherwise like the real one.

Shifting or shuffling the breaths leaves a metronome's breathing as it was, so such tests cannot
find RSA in a paced protocol. These surrogates are noise with the spectrum of whatever in the RR
series does not follow the breaths: drift, slow waves, and any rhythm close to that of breathing.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from breathbeat.estimators.autoregression import ORDER, whitening_filter
from breathbeat.estimators.respiration import Respiration, respiration
from breathbeat.estimators.settings import Settings
from breathbeat.estimators.spectra import fast_length
from breathbeat.estimators.spline import Spline
from breathbeat.estimators.tachogram import Tachogram, tachogram
from breathbeat.estimators.validity import SIGNIFICANCE
from breathbeat.recording import Floats, Recording

# Weights of neighbouring frequencies. Wider would be steadier, but would flatten true peaks.
_SMOOTHING = np.hanning(13)[1:-1]


@dataclass(frozen=True, eq=False)
class Surrogates:
    """Series at the real beat times. Column 0 is the real one, so a statistic treats all alike."""

    rr_ms: Floats
    spline: Spline
    # Degrees of freedom with which the noise at the breathing rate is known.
    freedom: float


@lru_cache(maxsize=1)
def surrogates(recording: Recording, settings: Settings) -> Surrogates:
    heart = tachogram(recording)
    count = len(heart.rr_ms)
    size = fast_length(count + count // 4)  # Longer, so that the two ends are unrelated.
    x = heart.middle_s - heart.middle_s.mean()
    trend = heart.rr_ms.mean() + x * (x @ heart.rr_ms) / (x @ x)
    power, freedom = _noise_spectrum(heart.rr_ms - trend, heart, respiration(recording), size)

    random = np.random.default_rng(settings.seed)
    draws = random.standard_normal((settings.surrogates, 2 * len(power)), np.float32)
    noise = np.fft.irfft(draws.view(np.complex64) * np.sqrt(power * size / 2, dtype=np.float32))
    # The noise level is itself an estimate. Drawing it anew each time turns a z-test into a t-test.
    level = np.sqrt(freedom / random.chisquare(freedom, settings.surrogates), dtype=np.float32)
    rr_ms = np.empty((count, 1 + settings.surrogates), np.float32)
    rr_ms[:, 0] = heart.rr_ms
    rr_ms[:, 1:] = noise[:, :count].T * level + trend[:, None].astype(np.float32)
    np.maximum(rr_ms, heart.rr_ms.min() / 2, out=rr_ms)
    series: np.ndarray = rr_ms
    return Surrogates(series, heart.spline_through(series), freedom)


def p_value(statistics: Floats) -> float:
    """Return the share of all series, the real one first among them, that reach its statistic."""
    return float((statistics >= statistics[0]).mean())


def noise_floor(statistics: Floats) -> float:
    """Return what the real statistic must exceed to be significant."""
    return float(np.sort(statistics[1:])[-int(SIGNIFICANCE * len(statistics))])


def _noise_spectrum(
    series: Floats, heart: Tachogram, breath: Respiration, size: int
) -> tuple[Floats, float]:
    """Return the power at each frequency of a transform of `size` beats, and its freedom."""
    wave = breath.analytic(heart.middle_s)
    overtone = wave**2 / np.maximum(np.abs(wave), 1e-300)
    locked = np.stack([wave.real, wave.imag, overtone.real, overtone.imag], axis=1)
    basis = _orthonormal(locked)
    # Flattening the spectrum first keeps strong slow waves from leaking into their neighbours.
    taps = whitening_filter(series - basis @ (basis.T @ series), np.ones(len(series), bool))
    white = np.convolve(series, taps, "valid")
    basis = _orthonormal(np.stack([np.convolve(c, taps, "valid") for c in locked.T], axis=1))
    residual = white - basis @ (basis.T @ white)
    # An interval that stands in for a rejected beat has no surprise of its own.
    periodogram = np.abs(np.fft.fft(residual)) ** 2 / max(heart.measured[ORDER:].sum(), 1)
    # The fit also took this share of the noise at each frequency: all of it, with a metronome.
    taken = np.minimum((np.abs(np.fft.fft(basis, axis=0)) ** 2).sum(axis=1) / len(white), 1)
    left = _smooth(1 - taken)
    power = _smooth(periodogram) / left

    focus = np.abs(np.fft.fft(wave[ORDER:].real)) ** 2 * power
    weights = _smooth(focus / left) * (1 - taken)
    freedom = float(weights.sum() ** 2 / max((weights**2).sum(), 1e-300))
    frequency = np.fft.rfftfreq(size)
    power = np.interp(frequency, np.arange(len(white)) / len(white), power)
    # Nothing is known about waves that are slower than the recording is long.
    colour = np.maximum(np.abs(np.fft.rfft(taps, size)) ** 2, (math.pi / len(series)) ** 2)
    return power / colour, max(freedom, 4.0)


def _orthonormal(columns: Floats) -> Floats:
    return np.asarray(np.linalg.qr(columns)[0])


def _smooth(spectrum: Floats) -> Floats:
    reach = len(_SMOOTHING) // 2
    around = np.concatenate([spectrum[-reach:], spectrum, spectrum[:reach]])
    return np.convolve(around, _SMOOTHING, "valid")
