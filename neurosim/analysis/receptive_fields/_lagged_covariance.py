"""The response-weighted covariance of stretches of a movie, beside what chance gives."""

import numpy as np

from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._progress import progress

_SHIFTS = 20  # circular shifts of the responses in time, which give the null distribution
#: Standard deviations of the shifts' extreme eigenvalue that one more passes 1 time in 40. It is
#: Student's 2.1 for 20 of them, widened for the skew of an extreme value.
_MARGIN = 2.5
_FAINTEST = 1e-4  # of the stimulus's greatest variance; fainter patterns were hardly shown


class LaggedCovariance:
    """Totals of ``r x xᵀ``, for the responses r as they came and as shifted round each segment.

    Neighbouring stretches x share frames, and real stimuli and spikes are correlated, so the law
    for independent frames in ``numerics._null_spectrum`` would give bounds that are too narrow.
    """

    def __init__(self, lags: int, pixels: int, cells: int, segment: int) -> None:
        self._lags, size = lags, lags * pixels + 1  # a last entry of 1 gives the plain sums too
        require_memory(
            8 * (cells * (_SHIFTS + 1) + 8) * size**2 + 32 * segment * size,
            f"the covariance of {pixels:,} pixels at {lags} lags",
            "crop or coarsen the stimulus, or lower max_lag",
        )
        self._plain = np.zeros((size, size))
        self._weighted = np.zeros((cells, _SHIFTS + 1, size, size))
        self._magnitude = np.zeros(cells)
        self._usual: Array | None = None
        self._random = np.random.default_rng(0)

    def add(self, frames: Array, responses: Array) -> None:
        """Count (time, cell) responses, and their (time, pixel) frames with the earlier ones."""
        count, pixels = len(responses), frames.shape[1]
        stretches = np.ones((count, len(self._plain)), np.float32)
        for lag in range(self._lags):
            first = self._lags - 1 - lag
            stretches[:, lag * pixels : (lag + 1) * pixels] = frames[first : first + count]
        if self._usual is None:  # frames with the usual response, often no spike, cost nothing
            self._usual = np.quantile(responses, 0.5, axis=0, method="lower")
        self._plain += stretches.T @ stretches
        self._magnitude += np.abs(responses).sum(0)
        margin = max(count // 8, self._lags)
        shifts = [0, *self._random.integers(margin, count - margin, _SHIFTS)]
        for totals, weights in zip(self._weighted, (responses - self._usual).T, strict=True):
            for sign in (1, -1):
                rows = np.flatnonzero(sign * weights > 0)
                roots = np.sqrt(sign * weights[rows, None]).astype(np.float32)
                for total, shift in zip(totals, shifts if rows.size else [], strict=False):
                    scaled = stretches[(rows + shift) % count] * roots
                    total += sign * (scaled.T @ scaled)

    def solve(self, components: int, varies: Array) -> tuple[Array, Array, Array, Array]:
        """Return the filters, their eigenvalues, the spectrum and its bounds, for each cell."""
        count, size = self._plain[-1, -1], len(self._plain) - 1
        if count < 2 * size:
            raise ValueError(
                f"the covariance of {size:,} pixels and lags needs at least {2 * size:,} frames "
                f"(got {count:,.0f}); crop or coarsen the stimulus, or lower max_lag"
            )
        centring = np.vstack([np.eye(size), -self._plain[-1, :-1] / count])
        variances, patterns = np.linalg.eigh(centring.T @ self._plain @ centring / count)
        shown = variances > _FAINTEST * variances[-1]
        whitening = centring @ patterns[:, shown] / np.sqrt(variances[shown])
        cells, rank = len(varies), int(shown.sum())
        components = min(components, rank)
        filters = np.full((cells, components, size), np.nan)
        values, spectra, bounds = (np.full((cells, n), np.nan) for n in (components, rank, 2))
        for cell in np.flatnonzero(varies):
            changes = (
                whitening.T
                @ (total - total[-1, -1] / count * self._plain)
                @ whitening
                / self._magnitude[cell]
                for total in progress(self._weighted[cell], "eigenvalues", "shift")
            )
            spectrum, vectors = np.linalg.eigh(next(changes))
            extremes = np.array([np.linalg.eigvalsh(each)[[0, -1]] for each in changes])
            bounds[cell] = extremes.mean(0) + _MARGIN * extremes.std(0, ddof=1) * [-1, 1]
            kept = np.argsort(-np.abs(spectrum))[:components]
            chosen = (whitening[:-1] @ vectors[:, kept]).T
            chosen /= chosen[range(components), np.abs(chosen).argmax(1), None]
            filters[cell] = chosen / np.linalg.norm(chosen, axis=1, keepdims=True)
            values[cell], spectra[cell] = spectrum[kept], spectrum[::-1]
        return filters, values, spectra, bounds
