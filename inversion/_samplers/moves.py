"""Metropolis moves for a population of tempered walkers, in the unit cube."""

from typing import NamedTuple

import numpy as np

from inversion._space import Space

# A step changes one parameter and on average this many more.
_EXTRA_PARAMETERS = np.array([0, 1, 3, np.inf])
_FULL_JUMP_SHARE = 0.1


class Walkers(NamedTuple):
    """Positions in the unit cube, shape (..., dimension), and their log-densities."""

    unit: np.ndarray
    log_prior: np.ndarray
    log_like: np.ndarray

    def take(self, index: object) -> "Walkers":
        return Walkers(*(array[index] for array in self))  # type: ignore[index]

    def reshape(self, *shape: int) -> "Walkers":
        unit, *densities = self
        return Walkers(unit.reshape(*shape, -1), *(array.reshape(shape) for array in densities))


def place(problem: Space, unit: np.ndarray) -> Walkers:
    densities = problem.evaluate(problem.from_unit(unit.reshape(-1, problem.dimension)))
    return Walkers(unit, *(density.reshape(unit.shape[:-1]) for density in densities))


def differential_steps(rng: np.random.Generator, difference: np.ndarray) -> np.ndarray:
    """Symmetric steps along `difference`, each in a random subset of the parameters.

    The scale is drawn at random, because a posterior with several modes has no single one; a
    full-length step can carry a walker from one mode to another.
    """
    *shape, dimension = difference.shape
    order = rng.random(difference.shape)
    chosen = order < _EXTRA_PARAMETERS[rng.integers(4, size=(*shape, 1))] / dimension
    chosen |= order == order.min(axis=-1, keepdims=True)
    scale = 2.38 / np.sqrt(2 * chosen.sum(axis=-1)) * 10 ** rng.uniform(-0.8, 0.1, shape)
    scale[rng.random(shape) < _FULL_JUMP_SHARE] = 1.0
    # The jitter keeps a population of copies from standing still.
    jitter = 1e-4 * (rng.random(difference.shape) - 0.5)
    return chosen * (scale[..., None] * difference + jitter)


def metropolis(
    problem: Space,
    rng: np.random.Generator,
    walkers: Walkers,
    proposal: np.ndarray,
    beta: np.ndarray | float,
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


def swap_rungs(
    rng: np.random.Generator, walkers: Walkers, beta: np.ndarray, parity: int
) -> Walkers:
    """Offer swaps to the even or odd pairs of rungs, for walkers of shape (rung, chain).

    Taking the two in turn carries states along the ladder steadily, rather than by diffusion.
    """
    hot, like = np.arange(parity, len(beta) - 1, 2), walkers.log_like
    gain = (beta[hot + 1] - beta[hot])[:, None] * (like[hot] - like[hot + 1])
    accepted = -rng.exponential(size=gain.shape) < gain
    source = np.repeat(np.arange(len(beta))[:, None], like.shape[1], axis=1)
    source[hot] += accepted
    source[hot + 1] -= accepted
    return walkers.take((source, np.arange(like.shape[1])))
