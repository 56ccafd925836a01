"""What the tempered samplers learn from earlier draws."""

from typing import Any, NamedTuple, Self

import jax
import numpy as np
from scipy.special import ndtri

from inversion._cores import on_all_cores
from inversion._samplers.base import State
from inversion._samplers.tempered.mixture import (
    COMPONENTS,
    Followers,
    Mixture,
    fit_followers,
    fit_mixture,
)
from inversion._samplers.tempered.scores import Scores, logit
from inversion._samplers.tempered.transport import Fit
from inversion._space import Space

_ARCHIVE = 256
MOST_FITTED = 4000
_DRAWS_PER_COMPONENT = 120
_PARTS: dict[str, Any] = {"scores": Scores, "leading": Mixture, "followers": Followers}


def fixed_columns(problem: Space) -> np.ndarray:
    """The parameters outside any variable parts."""
    parts, columns = problem.components, np.arange(problem.dimension)
    return np.setdiff1d(columns, [parts.count, *np.ravel(parts.slots)]) if parts else columns


def _roughest_first(unit: np.ndarray) -> np.ndarray:
    """The columns of draws (draw, column), those furthest from a normal distribution first."""
    levels = np.linspace(0.02, 0.98, 25)
    quantiles = np.sort(unit, axis=0)[(levels * len(unit)).astype(int)].clip(1e-6, 1 - 1e-6)
    gaps = np.diff(ndtri(quantiles), axis=0) + 1e-9
    return np.argsort(-np.log(gaps / np.c_[np.diff(ndtri(levels))]).std(axis=0))


def _fit(rng: np.random.Generator, unit: np.ndarray, leading: int, count: int) -> Fit:
    scores = Scores.fit(unit)
    first, others = np.hsplit(scores.of(logit(unit)), [leading])
    mixture = fit_mixture(rng, first, _roughest_first(unit[:, :leading]), count)
    return Fit(scores, mixture, fit_followers(mixture, first, others))


class Proposals(NamedTuple):
    """One archive and one fit for each group of walkers that share a density.

    Attributes:
        archive: earlier draws, (group, draw, dimension).
        fit: to their fixed columns. A checkpoint of format 1 has none that still serves.
    """

    archive: np.ndarray
    fit: Fit | None

    @classmethod
    def learn(
        cls,
        problem: Space,
        rng: np.random.Generator,
        draws: list[np.ndarray],
        most: int = COMPONENTS,
    ) -> Self:
        """`draws` holds each group's, (draw, dimension), and a fit has up to `most` components."""
        columns, size = fixed_columns(problem), min(MOST_FITTED, *map(len, draws))
        chosen = np.array([rng.choice(group, size, replace=False) for group in draws], np.float32)
        leading = int(np.sum(columns < problem.leading))
        count = int(np.clip(size // _DRAWS_PER_COMPONENT, 1, min(most, COMPONENTS)))
        jobs = list(zip(rng.spawn(len(chosen)), chosen[..., columns], strict=True))
        fits = on_all_cores(lambda job: _fit(job[0], job[1], leading, count), jobs)
        stacked = jax.tree.map(lambda *each: np.stack(each, dtype=np.float32), *fits)
        return cls(chosen[:, np.arange(_ARCHIVE) % size], stacked)

    @classmethod
    def restore(cls, state: State) -> Self:
        if "columns" in state:
            # Format 1 archived the fixed columns alone, in an order of its own.
            archive = np.full((*state["archive"].shape[:2], state["unit"].shape[-1]), 0.5)
            archive[..., state["columns"]] = state["archive"]
            return cls(archive, None)
        parts = (
            kind(*(state[f"{key}_{name}"] for name in kind._fields)) for key, kind in _PARTS.items()
        )
        return cls(state["archive"], Fit(*parts))

    def store(self) -> State:
        assert self.fit is not None
        state = {"archive": self.archive}
        for key, part in zip(_PARTS, self.fit, strict=True):
            state |= {
                f"{key}_{name}": array
                for name, array in zip(_PARTS[key]._fields, part, strict=True)
            }
        return state

    def usable(self, problem: Space, rng: np.random.Generator) -> Self:
        """With a fit to the archive, if they have none."""
        return self if self.fit else self.learn(problem, rng, list(self.archive))

    def for_groups(self, index: np.ndarray | int) -> Self:
        return jax.tree.map(lambda array: array[index], self)
