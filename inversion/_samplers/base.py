"""What every sampler provides."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal, Self

import numpy as np

from inversion._ensemble import Draws
from inversion._settings import Settings
from inversion._space import Space

Effort = Literal["quick", "standard", "thorough"]
# Numeric arrays only, so that any sampler's state is a checkpoint as it stands.
State = dict[str, np.ndarray]


class Sampler(Settings, ABC):
    """Settings, and pure steps over a state.

    A step depends only on the settings, the problem, the state and the generator it is given,
    which is why a resumed run equals an uninterrupted one.
    """

    name: ClassVar[str]
    # Changes to the defaults, which are the standard effort.
    efforts: ClassVar[dict[str, dict[str, Any]]] = {}
    # Whether it takes problems whose number of layers is unknown, and only those.
    transdimensional: ClassVar[bool] = False

    @classmethod
    def for_effort(cls, effort: Effort, **settings: Any) -> Self:
        """The settings of an effort level, with `settings` on top."""
        return cls(**{**cls.efforts.get(effort, {}), **settings})

    @abstractmethod
    def start(self, problem: Space, rng: np.random.Generator) -> State: ...

    @abstractmethod
    def advance(self, problem: Space, state: State, rng: np.random.Generator) -> State:
        """Do about a second's work, measured in steps and never by the clock."""

    @abstractmethod
    def progress(self, problem: Space, state: State) -> float:
        """The share of the work done; the run ends at 1."""

    @abstractmethod
    def finish(self, problem: Space, state: State, rng: np.random.Generator) -> Draws: ...

    @abstractmethod
    def extended(self, state: State) -> Self:
        """Settings under which the finished `state` goes on to about twice its length."""
