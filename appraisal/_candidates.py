"""Separate peaks of a marginal density, each with its weight."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d

# Peaks closer than about this, in km, are one Moho.
_SMOOTHING = 0.8
_CELL = 0.1
# A peak stands alone if the density between it and a higher one falls below this share of its own.
_VALLEY = 0.4
_MIN_WEIGHT = 0.05


def interval(draws: np.ndarray, weights: np.ndarray | None = None) -> dict[str, float]:
    """The median and the central 90 % interval of the finite draws."""
    finite, levels = np.isfinite(draws), [0.5, 0.05, 0.95]
    if not finite.any():
        values = np.full(3, np.nan)
    elif weights is None:
        values = np.quantile(draws[finite], levels)
    else:
        values = np.quantile(draws[finite], levels, weights=weights[finite], method="inverted_cdf")
    return dict(zip(("median", "q05", "q95"), values.tolist(), strict=True))


def _separate_peaks(density: np.ndarray) -> list[int]:
    """SciPy's `find_peaks` would serve, but takes half a second to import."""
    peaks: list[int] = []
    tops = np.flatnonzero((density[1:-1] > density[:-2]) & (density[1:-1] >= density[2:])) + 1
    for cell in tops[np.argsort(-density[tops], kind="stable")].tolist():
        floors = (density[min(cell, peak) : max(cell, peak) + 1].min() for peak in peaks)
        if all(floor < _VALLEY * density[cell] for floor in floors):
            peaks.append(cell)
    return sorted(peaks)


def moho_candidates(depths: np.ndarray) -> list[dict[str, float]]:
    """The peaks that hold 5 % or more of the draws, the heaviest first."""
    finite = depths[np.isfinite(depths)]
    if not finite.size:
        return []
    edges = np.arange(finite.min() - 4 * _SMOOTHING, finite.max() + 4 * _SMOOTHING, _CELL)
    density = gaussian_filter1d(np.histogram(finite, edges)[0] * 1.0, _SMOOTHING / _CELL)
    peaks = _separate_peaks(density)
    valleys = [left + density[left:right].argmin() for left, right in pairwise(peaks)]
    member = np.searchsorted(edges[valleys], finite)
    groups = [finite[member == index] for index in range(len(valleys) + 1)]
    found = [{"weight": len(group) / depths.size, **interval(group)} for group in groups]
    return sorted((c for c in found if c["weight"] >= _MIN_WEIGHT), key=lambda c: -c["weight"])
