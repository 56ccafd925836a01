"""What the tempered samplers learn from earlier draws, and the steps they take with it."""

from typing import NamedTuple, Self

import numpy as np

from inversion._samplers.base import State
from inversion._samplers.jumps import change_parts
from inversion._samplers.mixture import (
    Mixture,
    fit_mixture,
    mixture_steps,
    rough_count,
    roughest_first,
)
from inversion._samplers.moves import Walkers, differential_steps, metropolis
from inversion._space import Space

_ARCHIVE = 512
_MOST_FITTED = 4000
_DRAWS_PER_COMPONENT = 120
_MOST_COMPONENTS = 8
_FITTING_ROUNDS = 6
_FIXED_CYCLE = ("mixture", "mixture", "rough", "mixture", "mixture", "differential", "mixture")
_VARIABLE_CYCLE = ("mixture", "parts", "differential", "parts", "parts")


class Proposals(NamedTuple):
    """One archive and one mixture for each group of walkers that share a density.

    Attributes:
        columns: the parameters outside any variable parts, the least normal first.
        archive: earlier draws of those columns, (group, draw, column).
        mixture: fitted to the same.
    """

    columns: np.ndarray
    archive: np.ndarray
    mixture: Mixture

    @classmethod
    def learn(cls, problem: Space, rng: np.random.Generator, draws: list[np.ndarray]) -> Self:
        """`draws` holds each group's, (draw, dimension); the last group sets the order."""
        columns = np.arange(problem.dimension)
        if parts := problem.components:
            columns = np.setdiff1d(columns, [parts.count, *np.ravel(parts.slots)])
        columns = columns[roughest_first(draws[-1][:, columns])]
        size = min(_MOST_FITTED, *map(len, draws))
        chosen = np.array([rng.choice(group, size, replace=False)[:, columns] for group in draws])
        count = int(np.clip(size // _DRAWS_PER_COMPONENT, 1, _MOST_COMPONENTS))
        fits = [fit_mixture(rng, group, count, _FITTING_ROUNDS) for group in chosen]
        return cls(columns, chosen[:, :_ARCHIVE], Mixture(*map(np.stack, zip(*fits, strict=True))))

    @classmethod
    def restore(cls, state: State) -> Self:
        mixture = Mixture(*(state[f"mixture_{name}"] for name in Mixture._fields))
        return cls(state["columns"], state["archive"], mixture)

    def store(self) -> State:
        mixture = {f"mixture_{name}": array for name, array in self.mixture._asdict().items()}
        return {"columns": self.columns, "archive": self.archive, **mixture}

    def for_groups(self, index: np.ndarray) -> Self:
        mixture = Mixture(*(array[index] for array in self.mixture))
        return self._replace(archive=self.archive[index], mixture=mixture)

    def step(
        self,
        problem: Space,
        rng: np.random.Generator,
        walkers: Walkers,
        beta: np.ndarray | float,
        index: int,
    ) -> Walkers:
        """Move walkers of shape (group, walker); `index` cycles through the kinds of move."""
        cycle = _VARIABLE_CYCLE if problem.components else _FIXED_CYCLE
        kind = cycle[index % len(cycle)]
        if kind == "parts":
            return metropolis(problem, rng, walkers, change_parts(problem, rng, walkers.unit), beta)
        proposal, ratio = walkers.unit.copy(), np.zeros(())
        if kind == "mixture":
            moved, ratio = mixture_steps(rng, self.mixture, proposal[..., self.columns])
            proposal[..., self.columns] = moved
        else:
            count = rough_count(len(self.columns)) if kind == "rough" else len(self.columns)
            columns, group = self.columns[:count], np.c_[: len(self.archive)]
            first, second = rng.integers(self.archive.shape[1], size=(2, *proposal.shape[:2]))
            difference = self.archive[group, first, :count] - self.archive[group, second, :count]
            difference -= np.round(difference) * problem.periodic[columns]
            proposal[..., columns] += differential_steps(rng, difference)
        return metropolis(problem, rng, walkers, proposal, beta, ratio)
