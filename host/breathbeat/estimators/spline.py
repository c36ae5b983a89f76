"""A natural cubic spline through many series at once.

scipy has one, but importing it takes longer than analysing two hours of recording.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from breathbeat.recording import Floats

# Each sweep at least halves the error, so the slopes end within 1 part in 16,000.
_SWEEPS = 14
_BATCH_VALUES = 1_000_000


class Spline:
    """`values` has a row for each knot and a column for each series."""

    def __init__(self, knots_s: Floats, values: Floats, joined: Floats) -> None:
        """`joined` is 1 between two knots of one run and 0 at a gap, which nothing crosses."""
        self.knots_s, self.values = knots_s, values
        step_s = np.diff(knots_s)
        pull = np.pad(joined / step_s, 1)
        total = np.maximum(2 * (pull[:-1] + pull[1:]), 1e-12)
        before, after = (
            (side / total).astype(values.dtype)[:, None] for side in (pull[:-1], pull[1:])
        )
        chords = 3 * np.diff(values, axis=0) / step_s.astype(values.dtype)[:, None]
        target = np.zeros_like(values)
        target[1:] += before[1:] * chords
        target[:-1] += after[:-1] * chords
        # Jacobi's iteration on the spline's tridiagonal system runs on whole arrays.
        self.slopes = target
        for _ in range(_SWEEPS):
            slopes = target.copy()
            slopes[1:] -= before[1:] * self.slopes[:-1]
            slopes[:-1] -= after[:-1] * self.slopes[1:]
            self.slopes = slopes

    def __call__(self, times_s: Floats) -> Floats:
        """Return a row for each time and a column for each series."""
        left, weights = self._hermite(times_s)
        terms = self.values[left], self.values[left + 1], self.slopes[left], self.slopes[left + 1]
        return np.einsum("kt,kts->ts", weights, np.stack(terms))

    def weighted_sums(self, times_s: Floats, factors: np.ndarray) -> np.ndarray:
        """Return for each row of times the sum of the values times complex factors.

        The factors are passed on to the knots, which saves working out every value.
        """
        basis, near = self._basis(times_s)
        per_knot = np.stack([factors.real, factors.imag], axis=1) @ basis.transpose(0, 2, 1)
        terms = np.concatenate([self.values[near], self.slopes[near]], axis=1)
        sums = per_knot @ terms
        return np.asarray(sums[:, 0] + 1j * sums[:, 1])

    def deviations(self, times_s: Floats) -> Iterator[Floats]:
        """Yield the values on a grid of times, less each row's mean, as (series, row, time).

        A row should span few knots, as a breath does: it costs one small matrix product.
        The series come in batches, to bound the memory.
        """
        basis, near = self._basis(times_s)
        basis -= basis.mean(axis=2, keepdims=True)
        batch = max(1, _BATCH_VALUES // times_s.size)
        for start in range(0, self.values.shape[1], batch):
            series = slice(start, start + batch)
            terms = np.concatenate([self.values[near, series], self.slopes[near, series]], axis=1)
            grid = np.empty((terms.shape[2], *times_s.shape), self.values.dtype)
            np.matmul(terms.transpose(0, 2, 1), basis, out=grid.transpose(1, 0, 2))
            yield grid

    def _basis(self, times_s: Floats) -> tuple[Floats, NDArray[np.intp]]:
        """Return for each row the weights of the nearby values and slopes, and their knots."""
        left, weights = self._hermite(times_s)
        first = left[:, :1]
        width = int((left - first).max()) + 2
        rows, points = times_s.shape
        basis = np.zeros((rows, 2 * width, points), self.values.dtype)
        places = (2 * width * np.arange(rows)[:, None] + left - first) * points + np.arange(points)
        for offset, weight in zip((0, 1, width, width + 1), weights, strict=True):
            basis.reshape(-1)[places + offset * points] = weight
        return basis, np.minimum(first + np.arange(width), len(self.knots_s) - 1)

    def _hermite(self, times_s: Floats) -> tuple[NDArray[np.intp], Floats]:
        """Return the knot before each time, and the weights of two values and two slopes."""
        left = np.searchsorted(self.knots_s[1:-1], times_s)
        step_s = self.knots_s[left + 1] - self.knots_s[left]
        x = np.clip((times_s - self.knots_s[left]) / step_s, 0, 1)
        rise, bend = x * x * (3 - 2 * x), step_s * x * (1 - x)
        return left, np.stack([1 - rise, rise, bend * (1 - x), -bend * x])
