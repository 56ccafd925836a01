"""The one result type: labelled draws that every appraisal and figure reads."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from inversion._notice import Notice
from inversion._parameters import Parameter
from inversion._space import Space

_PRIOR_DRAWS = 2000
_PREDICTED_DRAWS = 128
_PRIOR = ("centre", "scale", "degrees_of_freedom")


@dataclass(frozen=True, eq=False)
class Draws:
    """What a sampler hands back.

    Attributes:
        points: (chain, draw, dimension). Chains are independent and draws are in time order.
        log_prior: (chain, draw).
        log_likelihood: (chain, draw).
        info: the sampler's own findings, fit for JSON. `converged: False` vetoes convergence.
        warnings: the sampler's own warnings.
        groups: further labelled results, such as the models of a search.
    """

    points: np.ndarray
    log_prior: np.ndarray
    log_likelihood: np.ndarray
    info: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()
    groups: Mapping[str, xr.Dataset] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Posterior draws with all that is needed to appraise and draw them.

    Attributes:
        groups: datasets named as ArviZ names them.
            `posterior` and `prior` hold `parameters` (chain, draw, parameter) and, for a seismic
            problem, `moho_depth`, `mean_vs`, `mean_vp`, `vp_vs` and the model's `thickness`,
            `vp`, `vs` and `density` (chain, draw, layer).
            `sample_stats` holds `log_prior`, `log_like` and their sum `lp`.
            `constant_data` holds each parameter's `low`, `high`, `unit` and `periodic`, and the
            `prior_centre`, `prior_scale` and `prior_degrees_of_freedom` of its own prior, or 0.
            `observed_data` has a variable per target, and for a subset of the draws so have
            `predictions`, `posterior_predictive` (with noise) and `residuals` (whitened).
            `log_likelihood` has each datum's term, for `arviz.loo`, if all are independent.
        info: the sampler's name, seed, counts and own findings.
        warnings: what the sampler warned of.
    """

    groups: Mapping[str, xr.Dataset]
    info: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()

    @property
    def posterior(self) -> xr.Dataset:
        """The group of that name."""
        return self.groups["posterior"]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The unknowns, with their bounds and units."""
        table = self.groups["constant_data"]
        columns = (table[key].values.tolist() for key in ("parameter", "low", "high", "unit"))
        found = tuple(map(Parameter, *columns, map(bool, table["periodic"].values)))
        if "prior_scale" not in table:
            return found
        priors = zip(found, *(table[f"prior_{key}"].values.tolist() for key in _PRIOR), strict=True)
        return tuple(
            one._replace(normal=(centre, scale), degrees_of_freedom=tails or None) if scale else one
            for one, centre, scale, tails in priors
        )


def label_draws(problem: Space, points: np.ndarray) -> xr.Dataset:
    """Points of shape (chain, draw, dimension) with the variables derived from them."""
    return xr.Dataset(
        {"parameters": (("chain", "draw", "parameter"), points), **problem.describe(points)},
        coords={
            "chain": np.arange(points.shape[0]),
            "draw": np.arange(points.shape[1]),
            "parameter": [parameter.name for parameter in problem.parameters],
        },
    )


def in_single(problem: Space, points: np.ndarray) -> np.ndarray:
    """Points rounded as the likelihood sees them, which packs better, and kept in their bounds."""
    return np.clip(points.astype(np.float32), problem.low, problem.high)


def build_ensemble(problem: Space, draws: Draws, rng: np.random.Generator) -> Ensemble:
    posterior = label_draws(problem, draws.points)
    chains, length = draws.points.shape[:2]
    shown = np.unique(np.linspace(0, length - 1, math.ceil(_PREDICTED_DRAWS / chains)).astype(int))
    comparison = {
        name: group.assign_coords(chain=posterior["chain"], draw=shown)
        if "draw" in group.dims
        else group
        for name, group in problem.compare(draws.points[:, shown], rng).items()
    }
    statistics = {
        "log_prior": draws.log_prior,
        "log_like": draws.log_likelihood,
        "lp": draws.log_prior + draws.log_likelihood,
    }
    bounds = {
        "low": problem.low,
        "high": problem.high,
        "unit": [parameter.unit for parameter in problem.parameters],
        "periodic": problem.periodic.astype(np.int8),
        "prior_centre": problem.own_priors.centre,
        "prior_scale": [one.normal[1] if one.normal else 0.0 for one in problem.parameters],
        "prior_degrees_of_freedom": problem.own_priors.degrees_of_freedom,
    }
    prior = problem.sample_prior(rng, _PRIOR_DRAWS)
    groups = {
        "posterior": posterior,
        "sample_stats": xr.Dataset(
            {name: (("chain", "draw"), values) for name, values in statistics.items()},
            coords={"chain": posterior["chain"], "draw": posterior["draw"]},
        ),
        "prior": label_draws(problem, in_single(problem, prior)[None]),
        "constant_data": xr.Dataset(
            {name: ("parameter", values) for name, values in bounds.items()},
            coords={"parameter": posterior["parameter"]},
        ),
        **comparison,
        **problem.pointwise(draws.points),
        **draws.groups,
    }
    return Ensemble(groups, draws.info, draws.warnings)
