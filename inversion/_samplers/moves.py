"""Metropolis moves for a population of tempered walkers, in the unit cube."""

from typing import NamedTuple

import numpy as np

from inversion._space import Space

# A move changes about 1, 2, 4 or all of the parameters, with these probabilities.
_SUBSET_SIZES = np.array([0, 1, 3, 1000])
_SUBSET_ODDS = np.cumsum([0.2, 0.3, 0.3, 0.2])
_FULL_JUMP_SHARE = 0.1


class Walkers(NamedTuple):
    """Positions in the unit cube, shape (..., dimension), and their log-densities."""

    unit: np.ndarray
    log_prior: np.ndarray
    log_like: np.ndarray

    def take(self, index: object) -> "Walkers":
        return Walkers(*(array[index] for array in self))  # type: ignore[index]


def place(problem: Space, unit: np.ndarray) -> Walkers:
    densities = problem.evaluate(problem.from_unit(unit.reshape(-1, problem.dimension)))
    return Walkers(unit, *(density.reshape(unit.shape[:-1]) for density in densities))


def differential_steps(
    rng: np.random.Generator, difference: np.ndarray, movable: np.ndarray | bool = True
) -> np.ndarray:
    """Symmetric steps along `difference`, each in a random subset of the `movable` parameters.

    The scale is drawn over a decade, because a posterior with several modes has no single one;
    a full-length step can carry a walker from one mode to another.
    """
    shape = difference.shape[:-1]
    movable = np.broadcast_to(movable, difference.shape)
    extra = _SUBSET_SIZES[np.searchsorted(_SUBSET_ODDS, rng.random((*shape, 1)) * _SUBSET_ODDS[-1])]
    order = np.where(movable, rng.random(difference.shape), np.inf)
    chosen = order < np.minimum(extra / movable.sum(axis=-1, keepdims=True), 1)
    chosen |= order == order.min(axis=-1, keepdims=True)
    scale = 2.38 / np.sqrt(2 * chosen.sum(axis=-1)) * 10 ** rng.uniform(-1, 0.1, shape)
    scale[rng.random(shape) < _FULL_JUMP_SHARE] = 1.0
    # The jitter keeps a population of copies from standing still.
    jitter = 1e-4 * (rng.random(difference.shape) - 0.5)
    return chosen * (scale[..., None] * difference + jitter)


def metropolis(
    problem: Space,
    rng: np.random.Generator,
    walkers: Walkers,
    proposal: np.ndarray,
    beta: np.ndarray,
    log_correction: np.ndarray | float = 0.0,
) -> Walkers:
    """Accept or reject each proposal under prior × likelihood^beta."""
    if problem.periodic.any():
        proposal = np.where(problem.periodic, proposal % 1.0, proposal)
    new = place(problem, proposal)
    with np.errstate(invalid="ignore"):
        gain = beta * (new.log_like - walkers.log_like) + new.log_prior - walkers.log_prior
        accepted = -rng.exponential(size=gain.shape) < gain + log_correction
    return Walkers(
        np.where(accepted[..., None], new.unit, walkers.unit),
        np.where(accepted, new.log_prior, walkers.log_prior),
        np.where(accepted, new.log_like, walkers.log_like),
    )
