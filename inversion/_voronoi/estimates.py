"""What the resamples say, and how far they can be trusted."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import entr

from inversion._convergence import unwrapped
from inversion._notice import Notice
from inversion._space import Space
from inversion._voronoi.search import Search

PSR_LIMIT = 1.2
# The approximation is trusted if reweighting it to the true posterior keeps this share of the
# resamples, and moves no 5, 50 or 95 % quantile by more than this share of the 90 % interval.
MIN_EFFICIENCY = 0.05
MAX_SHIFT = 0.1
_LEVELS = (0.05, 0.5, 0.95)
_PRIOR_DRAWS = 40_000


def scale_reduction(draws: np.ndarray) -> np.ndarray:
    """Gelman and Rubin's potential scale reduction of draws of shape (walk, draw, ...)."""
    length = draws.shape[1]
    within, between = draws.var(axis=1, ddof=1).mean(axis=0), draws.mean(axis=1).var(axis=0, ddof=1)
    tiny = 1e-14 * np.square(draws).mean(axis=(0, 1)) + 1e-300
    return np.sqrt((length - 1) / length + between / (within + tiny))


def _unwrap(problem: Space, points: np.ndarray) -> np.ndarray:
    columns = zip(problem.parameters, np.moveaxis(points, -1, 0), strict=True)
    return np.stack([unwrapped(parameter, column) for parameter, column in columns], axis=-1)


def moments(problem: Space, points: np.ndarray, rng: np.random.Generator) -> xr.Dataset:
    """Means, covariance, resolution and PSR from points of shape (ensemble, walk, draw, dimension).

    The resolution is I − C C_prior⁻¹, in units of the prior's deviations. The Monte Carlo errors
    come from the scatter between the walks, and so allow for their autocorrelation.
    """
    points = _unwrap(problem, points)
    walks = points.reshape(-1, *points.shape[2:])
    centred = walks - walks.mean(axis=(0, 1))
    covariance = centred.swapaxes(1, 2) @ centred / walks.shape[1]
    prior = np.atleast_2d(np.cov(problem.sample_prior(rng, _PRIOR_DRAWS).T))
    scale = np.sqrt(np.outer(prior.diagonal(), prior.diagonal()))
    resolution = np.eye(problem.dimension) - covariance / scale @ np.linalg.inv(prior / scale)
    names = [parameter.name for parameter in problem.parameters]
    found = xr.Dataset(
        {"psr": (("ensemble", "parameter"), np.array([scale_reduction(one) for one in points]))},
        coords={"ensemble": np.arange(len(points)), "parameter": names, "other": names},
    )
    by_walk = {"mean": walks.mean(axis=1), "covariance": covariance, "resolution": resolution}
    for name, values in by_walk.items():
        dimensions = ("parameter", "other")[: values.ndim - 1]
        found[name] = dimensions, values.mean(axis=0)
        found[f"{name}_error"] = dimensions, values.std(axis=0, ddof=1) / np.sqrt(len(values))
    return found


def findings(
    problem: Space,
    searches: Sequence[Search],
    points: np.ndarray,
    models: Sequence[np.ndarray],
    estimated: xr.Dataset,
) -> dict[str, Any]:
    """Each ensemble's result and whether they agree; `models` are the cells of the `points`."""
    watched = problem.watched(points.reshape(len(points), -1, problem.dimension))
    between = {}
    for name, draws in watched.items() if len(searches) > 1 else ():
        finite = np.isfinite(draws)
        # A model without a Moho counts as one whose Moho is the deepest.
        between[name] = float(scale_reduction(np.where(finite, draws, draws[finite].max())))
    ensembles = [
        {
            "models": len(search.unit),
            "best_misfit": float(-search.log_like.max()),
            "psr": float(estimated["psr"][index].max()),
            "effective_cells": _perplexity(np.bincount(models[index].ravel())),
            "medians": {name: _median(draws[index]) for name, draws in watched.items()},
        }
        for index, search in enumerate(searches)
    ]
    worst = estimated["psr"].max("ensemble")
    return {
        "ensembles": ensembles,
        "ensembles_agree": max(between.values()) <= PSR_LIMIT if between else None,
        "between_ensembles": between,
        "psr": dict(zip(worst["parameter"].values.tolist(), worst.values.tolist(), strict=True)),
    }


def _perplexity(counts: np.ndarray) -> float:
    return float(np.exp(entr(counts / counts.sum()).sum()))


def _median(draws: np.ndarray) -> float | None:
    return float(np.nanmedian(draws)) if np.isfinite(draws).any() else None


def approximation_error(
    problem: Space, points: np.ndarray, approximate: np.ndarray
) -> tuple[dict[str, Any], xr.Dataset]:
    """Compare the cells' log-likelihoods with the true ones at points of shape (n, dimension)."""
    true = problem.log_likelihood(points)
    gap = np.maximum(true - approximate, -1e30)
    weights = np.exp(gap - gap.max()) * np.isfinite(true)
    efficiency = weights.sum() ** 2 / max(len(gap) * np.square(weights).sum(), 1e-300)
    shifts = {}
    parameters = zip(problem.parameters, _unwrap(problem, points).T, strict=True)
    everything = {one.name: draws for one, draws in parameters} | problem.watched(points[None])
    for name, draws in everything.items():
        finite = np.isfinite(draws.ravel())
        values, kept = draws.ravel()[finite], weights[finite]
        before = np.quantile(values, _LEVELS, method="inverted_cdf")
        if kept.any() and before[-1] - before[0] > 1e-5 * abs(before[1]):
            after = np.quantile(values, _LEVELS, method="inverted_cdf", weights=kept)
            shifts[name] = float(np.abs(after - before).max() / (before[-1] - before[0]))
    shift = max(shifts.values(), default=0.0)
    error = {
        "checked": len(gap),
        "median_gap": float(np.median(gap)),
        "efficiency": float(efficiency),
        "largest_shift": shift,
        "trusted": bool(efficiency >= MIN_EFFICIENCY and shift <= MAX_SHIFT),
    }
    both = {"approximate": ("resample", approximate), "true": ("resample", true)}
    return error, xr.Dataset(both)


def notices(result: Mapping[str, Any]) -> tuple[Notice, ...]:
    """The warnings that the findings of a Neighbourhood run call for."""
    found = []
    error, psr = result["approximation"], result["psr"]
    if error is None:
        cells = min(one["effective_cells"] for one in result["ensembles"])
        message = (
            "The true misfit was not evaluated at the resamples, so the error of the Voronoi "
            f"approximation is unknown; it rests on about {cells:.0f} cells. "
            "In more than a few dimensions it is usually large. Check it against the misfit."
        )
        found.append(Notice("voronoi_unchecked", message))
    elif not error["trusted"]:
        message = (
            "Do not trust these marginals: the Voronoi cells are too coarse for this posterior. "
            f"The true log-likelihood of a typical resample differs from its cell's by "
            f"{error['median_gap']:+.3g}; correcting for that keeps {error['efficiency']:.1%} of "
            f"them and moves quantiles by up to {error['largest_shift']:.0%} of the 90 % interval. "
            "Refine the result (refine = true, or mohoscope appraise --refine)."
        )
        found.append(Notice("voronoi_error", message))
    if psr[worst := max(psr, key=psr.get)] > PSR_LIMIT:
        message = (
            f"The walks through the Voronoi cells have not mixed: the PSR of {worst} is "
            f"{psr[worst]:.2f}, above {PSR_LIMIT}. Raise `resamples`, or refine the result."
        )
        found.append(Notice("voronoi_psr", message))
    if result["ensembles_agree"] is False:
        between = result["between_ensembles"]
        worst = max(between, key=between.get)
        message = (
            f"The search's ensembles disagree, most on {worst} (scale reduction "
            f"{between[worst]:.2f}, above {PSR_LIMIT}). Search longer and in more cells, narrow "
            "the ranges, or refine the result."
        )
        found.append(Notice("ensembles_disagree", message))
    return tuple(found)
