"""Merging repeated and dense dispersion measurements into short curves with honest errors."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mohoscope._errors import InputError
from mohoscope._observations import DispersionCurve
from mohoscope._terminal import log

# No single measurement counts as better than this share of its velocity.
_ERROR_FLOOR = 0.003
# Stands in for unknown errors where values must be weighed against others.
_ASSUMED_ERROR = 0.02
# Values in one bin share paths and methods: their errors are taken to have this correlation.
_CORRELATION = 0.5
# Periods within this ratio of each other are repeats.
_SAME_PERIOD = 0.005


def merge_curves(
    curves: Iterable[DispersionCurve], *, max_points: int = 16
) -> list[DispersionCurve]:
    """One curve for each wave, velocity and mode, with at most `max_points` distinct periods.

    A curve that already is such comes back unchanged, but for the order of its periods. Otherwise
    the values are averaged in bins of log period. The error of a bin allows for the stated errors,
    for scatter beyond them, and for the correlation of its values; see docs/stacking.md.
    """
    if max_points < 1:
        raise InputError(f"max_points is {max_points}. Give 1 or more.")
    kinds = defaultdict(list)
    for curve in curves:
        kinds[curve.wave, curve.velocity, curve.mode].append(curve)
    return [_merge(group, max_points) for group in kinds.values()]


def _merge(group: list[DispersionCurve], max_points: int) -> DispersionCurve:
    periods = np.concatenate([curve.periods for curve in group])
    values = np.concatenate([curve.values for curve in group])
    errors = np.concatenate(
        [_ASSUMED_ERROR * c.values if c.sigma is None else c.sigma for c in group]
    )
    order = np.lexsort((errors, values, periods))
    periods, values, errors = periods[order], values[order], errors[order]
    known = any(curve.sigma is not None for curve in group)
    log_periods = np.log(periods)
    bins = _bins(log_periods, max_points)
    if len(bins) < periods.size:
        errors = np.maximum(errors, _ERROR_FLOOR * values)
        merged = np.array([_average(log_periods, values, errors, chosen) for chosen in bins])
        log.info("%s: %d values merged into %d periods.", group[0].label, periods.size, len(bins))
        periods, values, errors = np.exp(merged[:, 0]), merged[:, 1], merged[:, 2]
    source = group[0].source if len({curve.source for curve in group}) == 1 else ""
    return replace(
        group[0], periods=periods, values=values, sigma=errors if known else None, source=source
    )


def _bins(log_periods: np.ndarray, most: int) -> list[np.ndarray]:
    """Runs of ascending log periods, as narrow as their number allows; gaps use up no bin."""

    def starts(width: float) -> list[int]:
        found = [0]
        while len(found) <= most:
            after = int(np.searchsorted(log_periods, log_periods[found[-1]] + width, "right"))
            if after == log_periods.size:
                break
            found.append(after)
        return found

    narrow = wide = _SAME_PERIOD
    if len(starts(narrow)) > most:
        wide = np.ptp(log_periods) + _SAME_PERIOD
        for _ in range(30):
            middle = (narrow + wide) / 2
            narrow, wide = (middle, wide) if len(starts(middle)) > most else (narrow, middle)
    return np.split(np.arange(log_periods.size), starts(wide)[1:])


def _average(
    log_periods: np.ndarray, values: np.ndarray, errors: np.ndarray, chosen: np.ndarray
) -> tuple[float, float, float]:
    """The log period, velocity and error of one bin."""
    x, y, sigma = log_periods[chosen], values[chosen], errors[chosen]
    if chosen.size == 1:
        return x[0], y[0], sigma[0]
    # Without the trend, the slope would count as scatter and the curvature would bias the mean.
    trend = _local_trend(log_periods, values, errors, x)
    residuals = y - trend(x)
    variance = sigma**2 + _excess_variance(residuals, sigma)
    weights = 1 / variance / np.sum(1 / variance)
    centre = weights @ x
    independent, shared = weights**2 @ variance, (weights @ np.sqrt(variance)) ** 2
    error = np.sqrt((1 - _CORRELATION) * independent + _CORRELATION * shared)
    return centre, trend(centre) + weights @ residuals, min(error, np.sqrt(variance.min()))


def _local_trend(
    log_periods: np.ndarray, values: np.ndarray, errors: np.ndarray, x: np.ndarray
) -> np.polynomial.Polynomial:
    """A parabola through a bin and half of each neighbour, or a line if periods are few."""
    near = np.abs(log_periods - (x[0] + x[-1]) / 2) <= np.ptp(x) * 1.01
    distinct = np.unique(np.round(log_periods[near] / _SAME_PERIOD)).size
    if np.ptp(x) <= _SAME_PERIOD:
        return np.polynomial.Polynomial([np.median(values[near]) if near.any() else 0.0])
    # Nearly even weights, so that two precise values that disagree cannot tilt it.
    weights = 1 / np.maximum(errors[near], np.median(errors[near]))
    degree = 2 if distinct >= 5 else min(1, distinct - 1)
    return np.polynomial.Polynomial.fit(log_periods[near], values[near], degree, w=weights)


def _excess_variance(residuals: np.ndarray, sigma: np.ndarray) -> float:
    """The variance to add to all errors so that χ² meets its expectation (Paule & Mandel 1982)."""
    low, high = 0.0, float(np.var(residuals, ddof=1))
    for _ in range(40):
        middle = (low + high) / 2
        weights = 1 / (sigma**2 + middle)
        misfit = weights @ (residuals - np.average(residuals, weights=weights)) ** 2
        low, high = (middle, high) if misfit > residuals.size - 1 else (low, middle)
    return low
