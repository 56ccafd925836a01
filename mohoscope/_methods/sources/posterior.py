"""The posterior of a source, as a problem for any sampler."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.special import chdtr

from inversion import Parameter, Space
from mohoscope._methods.sources.likelihood import Misfits, summed_over_shifts
from mohoscope._methods.sources.polarities import polarity_log_likelihood
from mohoscope._methods.sources.settings import SourceSettings
from mohoscope._methods.sources.tensors import (
    COMPONENTS,
    basis,
    magnitude_of,
    moment_of,
    scalar_moment,
    shares,
)

# The prior of Mw reaches this far to either side of the least-squares value.
_MAGNITUDE_RANGE = 1.0
# The tectonic prior has a peak at the double couples, with these deviations in percent. It stands
# on a flat floor that holds about 30 % of the prior, so a source that is plainly of another kind is
# not drawn towards it.
_TECTONIC, _FLOOR = {"isotropic": 5.0, "clvd": 25.0}, 0.025
# Enough points for speed, and few enough for their sums to stay in the cache.
_BATCH = 64
# Velocities that are a few percent wrong around the source move its depth and its moment at no cost
# in fit. These are the deviations allowed for that: km, a share of the depth, and units of Mw.
_DEPTH_SD, _DEPTH_SD_SHARE, _MAGNITUDE_SD = 0.5, 0.05, 0.03


class SourceProblem(Space):
    """The tensor, the depth and perhaps the blend of two models.

    The tensor is given by standard normal numbers. Their direction is the mechanism, which is thus
    uniform over all tensors of one moment, and their length maps to a uniform Mw. Unlike strike,
    dip and rake they name each tensor once, and leave its posterior compact. The tectonic prior
    weights that towards double couples.

    Args:
        misfits: for evenly spaced blends from 0 to 1, or for the one model.
        depths: the trial depths of the misfits, in km.
        polarities: the first motions' rows at those depths.
        magnitude: the middle of the prior of Mw.
    """

    def __init__(
        self,
        misfits: Sequence[Misfits],
        depths: np.ndarray,
        polarities: np.ndarray,
        magnitude: float,
        stations: int,
        settings: SourceSettings,
    ) -> None:
        self._basis = basis(settings.tensor)
        parameters = [Parameter("depth", float(depths[0]), float(depths[-1]), "km")]
        parameters += [Parameter(f"x{i}", -5, 5, normal=(0, 1)) for i in range(len(self._basis))]
        if len(misfits) > 1:
            parameters.append(Parameter("blend", 0, 1))
        super().__init__(parameters)
        self._misfits, self._depths, self._polarities = misfits, depths, polarities
        self._magnitude, self._tectonic = magnitude, settings.tensor == "tectonic"
        # Kish's design effect: errors that the stations share do not average out.
        self._weight = 1 / (1 + (stations - 1) * settings.correlation)

    def tensors(self, points: np.ndarray) -> np.ndarray:
        """In N m, for points of shape (..., dimension)."""
        numbers = points[..., 1 : len(self._basis) + 1]
        square = np.maximum((numbers**2).sum(axis=-1, keepdims=True), 1e-300)
        magnitude = self._magnitude + _MAGNITUDE_RANGE * (2 * chdtr(len(self._basis), square) - 1)
        return (numbers * (moment_of(magnitude) / np.sqrt(square))) @ self._basis

    def _log_weight(self, points: np.ndarray) -> np.ndarray:
        if not self._tectonic:
            return np.zeros(len(points))
        found = shares(points[:, 1 : len(self._basis) + 1] @ self._basis)
        square = np.square([found[name] / scale for name, scale in _TECTONIC.items()]).sum(axis=0)
        return np.log(_FLOOR + (1 - _FLOOR) * np.exp(-square / 2))

    def _log_likelihood(self, points: np.ndarray) -> np.ndarray:
        tensors = self.tensors(points)
        nodes = np.interp(points[:, 0], self._depths, np.arange(len(self._depths)))
        blends = np.rint(points[:, -1] * (len(self._misfits) - 1)).astype(int)
        values = np.empty(len(points))
        for blend in np.unique(blends):
            misfits, own = self._misfits[blend], np.flatnonzero(blends == blend)
            own = own[np.argsort(nodes[own])]
            for start in range(0, len(own), _BATCH):
                part = own[start : start + _BATCH]
                sums = misfits.between_nodes(tensors[part], nodes[part])
                values[part] = self._weight * summed_over_shifts(misfits.log_densities(*sums))
        if self._polarities.size:
            values += polarity_log_likelihood(self._polarities[np.rint(nodes).astype(int)], tensors)
        return values

    def describe(self, points: np.ndarray) -> dict[str, xr.Variable]:
        tensors = self.tensors(points)
        found = {
            "magnitude": (magnitude_of(scalar_moment(tensors)), ""),
            "depth": (points[..., 0], "km"),
            **{name: (tensors[..., index], "N m") for index, name in enumerate(COMPONENTS)},
        }
        if len(self._misfits) > 1:
            found["blend"] = points[..., -1], ""
        return {
            name: xr.Variable(("chain", "draw"), values, {"units": unit})
            for name, (values, unit) in found.items()
        }


def depth_allowance(depth: np.ndarray | float) -> np.ndarray:
    """The deviation in km of the true depth from the one that fits in an imperfect model."""
    return np.hypot(_DEPTH_SD, _DEPTH_SD_SHARE * depth)


def with_model_error(
    draws: xr.Dataset, bounds: tuple[float, float], rng: np.random.Generator
) -> xr.Dataset:
    """The draws with the errors that no record reveals. `fitted_depth` is the depth without."""
    fitted, (top, bottom) = draws["depth"].values, bounds
    depth = fitted + depth_allowance(fitted) * rng.standard_normal(fitted.shape)
    depth = bottom - np.abs((depth - top) % (2 * (bottom - top)) - (bottom - top))
    larger = _MAGNITUDE_SD * rng.standard_normal(fitted.shape)
    # Chance would otherwise move the median moment, and every station's gain, by a percent.
    larger -= np.median(larger)
    changed = {name: draws[name].values * 10 ** (1.5 * larger) for name in COMPONENTS}
    changed |= {"depth": depth, "magnitude": draws["magnitude"].values + larger}
    variables = {name: draws[name].copy(data=values) for name, values in changed.items()}
    return draws.assign(variables | {"fitted_depth": draws["depth"]})
