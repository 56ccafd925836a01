"""What every sampler provides."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from forward._shared import InvalidValue
from inversion._ensemble import Draws
from inversion._settings import Settings
from inversion._space import Space

Effort = Literal["quick", "standard", "thorough"]
# Numeric arrays only, so that any sampler's state is a checkpoint as it stands.
State = dict[str, np.ndarray]


class Checkpoint(NamedTuple):
    """A run between two steps: all that `sample` needs to go on from there.

    Attributes:
        step: the number of steps taken.
        state: the sampler's arrays, by name.
        progress: the share of the work done, from 0 to 1.
        evaluations: likelihoods computed so far.
        failures: those of them that had no value.
    """

    step: int
    state: State
    progress: float
    evaluations: int
    failures: int


class Sampler(Settings, ABC):
    """Settings, and pure steps over a state.

    A step depends only on the settings, the problem, the state and the generator it is given,
    which is why a resumed run equals an uninterrupted one.
    """

    name: ClassVar[str]
    # Each effort's changes to the defaults.
    efforts: ClassVar[dict[str, dict[str, Any]]] = {}
    # Whether it takes problems whose number of layers is unknown, and only those.
    transdimensional: ClassVar[bool] = False

    @classmethod
    def for_effort(cls, effort: Effort, **settings: Any) -> Self:
        """The settings of an effort level, with `settings` on top.

        Args:
            effort: "quick", "standard" or "thorough".
            **settings: any of the sampler's arguments.

        Returns:
            The sampler, for `sample`.
        """
        values = dict(cls.efforts.get(effort, {}))
        for key, value in settings.items():
            below = values.get(key)
            nested = isinstance(value, dict) and isinstance(below, dict)
            values[key] = below | value if nested else value
        return cls(**values)

    @abstractmethod
    def start(self, problem: Space, rng: np.random.Generator) -> State:
        """The first state: a dict of numeric arrays."""

    @abstractmethod
    def advance(self, problem: Space, state: State, rng: np.random.Generator) -> State:
        """Do about a second's work, measured in steps and never by the clock."""

    @abstractmethod
    def progress(self, problem: Space, state: State) -> float:
        """The share of the work done; the run ends at 1."""

    @abstractmethod
    def finish(self, problem: Space, state: State, rng: np.random.Generator) -> Draws:
        """The draws of a finished state."""

    def extended(self, state: State) -> Self:
        """Settings under which the finished `state` goes on to about twice its length."""
        raise InvalidValue(f"The {self.name} sampler cannot extend a run.")
