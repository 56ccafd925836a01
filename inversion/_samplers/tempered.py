"""The default sampler: parallel tempering, started by sequential Monte Carlo.

Annealing carries independent populations from the prior to the posterior. Its temperatures
become the ladder, and its particles the first states and the archive that differential-evolution
steps are drawn from. The archive is renewed during a warm-up and then frozen, so that each
ladder is an exact Markov chain that exchanges nothing with the others.
"""

from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field
from scipy.special import logsumexp

from inversion._convergence import RHAT_LIMIT, convergence
from inversion._ensemble import Draws
from inversion._samplers.annealing import draw_walkers, next_beta, resample
from inversion._samplers.base import Sampler, State
from inversion._samplers.moves import Walkers, differential_steps, metropolis, place
from inversion._space import Space

_ARCHIVE = 512
_BLOCK_STEPS = 100
_THINNING = 5
_MAX_STORED_DRAWS = 16_000
_ANNEALING_PROGRESS = 0.15


def _walkers(state: State) -> Walkers:
    return Walkers(*(state[name] for name in Walkers._fields))


class Tempered(Sampler):
    """Parallel tempering from independent annealed starts, run until it converges."""

    name: ClassVar[str] = "tempered"
    efforts: ClassVar[dict[str, dict[str, Any]]] = {
        "quick": {"particles": 128, "warmup": 200, "min_steps": 400, "max_steps": 1500, "ess": 200},
        "thorough": {
            "particles": 1024,
            "warmup": 2000,
            "min_steps": 8000,
            "max_steps": 60_000,
            "ess": 2000,
        },
    }

    runs: int = Field(default=4, ge=2, le=64)
    """Independent populations annealed from the prior."""
    ladders: int = Field(default=4, ge=1, le=16)
    """Temperature ladders started from each run; each is one chain of the result."""
    particles: int = Field(default=256, ge=16, le=65_536)
    """The size of each annealed population."""
    moves: int = Field(default=10, ge=1, le=10_000)
    """Metropolis steps per particle at each temperature of the annealing."""
    warmup: int = Field(default=500, ge=0, le=10_000_000)
    """Steps during which the proposals adapt. They are discarded."""
    min_steps: int = Field(default=1500, ge=1, le=10_000_000)
    """Steps after the warm-up before the run may stop. The first fifth of a run is discarded."""
    max_steps: int = Field(default=8000, ge=1, le=10_000_000)
    """Steps after the warm-up at which the run stops, converged or not."""
    ess: int = Field(default=500, ge=1)
    """The effective sample size, in the bulk and both tails, at which the run stops."""

    def start(
        self, problem: Space, rng: np.random.Generator, initial: np.ndarray | None = None
    ) -> State:
        """`initial` points, such as a search's best models, seed the coldest rungs."""
        walkers, share = draw_walkers(problem, rng, self.runs * self.particles)
        shape = self.runs, self.particles
        state = {
            name: array.reshape(*shape, *array.shape[1:])
            for name, array in walkers._asdict().items()
        }
        state |= {"beta": np.empty(0), "log_share": np.log(share), "step": np.array(-1)}
        if initial is not None:
            state["initial"] = problem.to_unit(initial)
        return self._add_rung(state, 0.0, rng)

    def advance(self, problem: Space, state: State, rng: np.random.Generator) -> State:
        if state["step"] >= 0:
            return self._temper(problem, state, rng)
        state = self._anneal(problem, state, rng)
        return self._build_ladders(problem, state, rng) if state["beta"][-1] == 1 else state

    def progress(self, problem: Space, state: State) -> float:
        if state["step"] < 0:
            return _ANNEALING_PROGRESS * float(state["beta"][-1]) ** 0.25
        sampled = int(state["step"]) - self.warmup
        needed = max(self.min_steps, sampled / max(float(state["quality"]), 1e-9))
        done = int(state["step"]) / (self.warmup + min(needed, self.max_steps))
        return 1.0 if done >= 1 else _ANNEALING_PROGRESS + (1 - _ANNEALING_PROGRESS) * done

    def extended(self, state: State) -> Self:
        steps = 2 * (int(state["step"]) - self.warmup)
        return self.model_copy(update={"min_steps": steps, "max_steps": steps})

    def propose(
        self, problem: Space, rng: np.random.Generator, unit: np.ndarray, difference: np.ndarray
    ) -> np.ndarray:
        """A symmetric proposal, given differences between other draws of the same density."""
        return unit + differential_steps(rng, difference)

    def _move(
        self,
        problem: Space,
        rng: np.random.Generator,
        walkers: Walkers,
        beta: Any,
        archive: np.ndarray,
    ) -> Walkers:
        """One step of walkers of shape (group, walker), each group with its own archive."""
        group = np.arange(len(archive))[:, None]
        first, second = rng.integers(archive.shape[1], size=(2, *walkers.log_like.shape))
        difference = archive[group, first] - archive[group, second]
        if problem.periodic.any():
            difference -= np.round(difference) * problem.periodic
        proposal = self.propose(problem, rng, walkers.unit, difference)
        return metropolis(problem, rng, walkers, proposal, beta)

    def _anneal(self, problem: Space, state: State, rng: np.random.Generator) -> State:
        walkers, previous = _walkers(state), float(state["beta"][-1])
        beta = next_beta(walkers.log_like, previous)
        walkers, _ = resample(rng, walkers, beta - previous)
        archive = walkers.unit
        for _ in range(self.moves):
            walkers = self._move(problem, rng, walkers, beta, archive)
        return self._add_rung(state | walkers._asdict(), beta, rng)

    def _add_rung(self, state: State, beta: float, rng: np.random.Generator) -> State:
        """Set aside, at this temperature, a start for each ladder and an archive."""
        walkers = _walkers(state)
        run = np.repeat(np.arange(self.runs), self.ladders)
        starts = walkers.take((run, rng.integers(self.particles, size=len(run))))
        pooled = walkers.unit.reshape(-1, walkers.unit.shape[-1])
        added = {f"rung_{name}": array for name, array in starts._asdict().items()}
        added |= {"archive": rng.choice(pooled, _ARCHIVE), "beta": np.array(beta)}
        return state | {name: _append(state.get(name), one[None]) for name, one in added.items()}

    def _build_ladders(self, problem: Space, state: State, rng: np.random.Generator) -> State:
        """From here on the walkers have the shape (rung, chain)."""
        walkers = Walkers(*(state[f"rung_{name}"].copy() for name in Walkers._fields))
        if "initial" in state:
            seeds = place(problem, rng.choice(state["initial"], walkers.log_like.shape[1]))
            usable = np.isfinite(seeds.log_like)
            for array, seeded in zip(walkers, seeds, strict=True):
                array[-1, usable] = seeded[usable]
        kept = {name: state[name] for name in ("beta", "archive", "log_share")}
        return kept | walkers._asdict() | {"step": np.array(0), "quality": np.array(0.0)}

    def _temper(self, problem: Space, state: State, rng: np.random.Generator) -> State:
        step, beta, archive = int(state["step"]), state["beta"], state["archive"]
        warming = step < self.warmup
        end = self.warmup if warming else self.warmup + self.max_steps
        steps = min(_BLOCK_STEPS, end - step)
        walkers = _walkers(state)
        chains = walkers.log_like.shape[1]
        # The hottest rung is the prior itself, which exact draws serve better than any move.
        fresh, _ = draw_walkers(problem, rng, chains * -(-steps // 2))
        visited, swapped = [], np.zeros(len(beta) - 1)
        for index in range(steps):
            moved = self._move(
                problem, rng, walkers.take(slice(1, None)), beta[1:, None], archive[1:]
            )
            hottest = fresh.take(slice(index // 2 * chains, (index // 2 + 1) * chains))
            hottest = hottest if index % 2 == 0 else walkers.take(0)
            walkers = Walkers(
                *(np.concatenate([a[None], b]) for a, b in zip(hottest, moved, strict=True))
            )
            walkers = _swap(rng, walkers, beta, index % 2, swapped)
            if index % _THINNING == 0:
                visited.append(walkers)
        history = Walkers(*(np.stack(arrays, axis=2) for arrays in zip(*visited, strict=True)))
        state = state | walkers._asdict() | {"step": np.array(step + steps)}
        if warming:
            recent = history.unit.reshape(len(beta), -1, problem.dimension)
            state["archive"] = rng.permutation(np.hstack([archive, recent]), axis=1)[:, :_ARCHIVE]
            return state
        return self._record(problem, state, history, swapped * 2 / (steps * chains))

    def _record(self, problem: Space, state: State, history: Walkers, swaps: np.ndarray) -> State:
        """Keep the coldest rung and the evidence's terms, and judge how far the run has got."""
        log_weight = np.diff(state["beta"])[:, None, None] * history.log_like[:-1]
        stones = logsumexp(log_weight, axis=-1) - np.log(log_weight.shape[-1])
        added = {
            f"drawn_{name}": array[-1].swapaxes(0, 1) for name, array in history._asdict().items()
        }
        added |= {"stones": stones[None], "swaps": swaps[None]}
        state = state | {name: _append(state.get(name), array) for name, array in added.items()}
        sampled = int(state["step"]) - self.warmup
        if sampled >= self.min_steps:
            kept = _kept(state)
            watched = problem.watched(problem.from_unit(kept.unit))
            found = [convergence(draws) for draws in watched.values()]
            margin = (RHAT_LIMIT - 1) * 0.8 / max(max(one.rhat for one in found) - 1, 1e-9)
            state["quality"] = np.array(min(margin, min(one.ess for one in found) / self.ess))
        else:
            state["quality"] = np.array(sampled / self.min_steps)
        return state

    def finish(self, problem: Space, state: State, rng: np.random.Generator) -> Draws:
        kept = _kept(state)
        stones = state["stones"][len(state["stones"]) // 5 :]
        by_chain = logsumexp(stones, axis=0) - np.log(len(stones))
        pooled = logsumexp(by_chain, axis=1) - np.log(by_chain.shape[1])
        # To first order the estimate is a mean over the independent chains of these terms.
        influence = np.exp(by_chain - pooled[:, None]).sum(axis=0)
        info = {
            "log_evidence": float(pooled.sum() + state["log_share"]),
            "log_evidence_error": float(influence.std(ddof=1) / np.sqrt(len(influence))),
            "steps": int(state["step"]),
            "temperatures": len(state["beta"]),
            "lowest_swap_rate": float(state["swaps"].mean(axis=0).min()),
        }
        return Draws(problem.from_unit(kept.unit), kept.log_prior, kept.log_like, info)


def _append(array: np.ndarray | None, more: np.ndarray) -> np.ndarray:
    return more if array is None else np.concatenate([array, more])


def _kept(state: State) -> Walkers:
    """The posterior draws, shape (chain, draw), without the first fifth."""
    length, chains = state["drawn_log_like"].shape
    first = length // 5
    stride = -(-(length - first) * chains // _MAX_STORED_DRAWS)
    return Walkers(*(state[f"drawn_{n}"][first::stride].swapaxes(0, 1) for n in Walkers._fields))


def _swap(
    rng: np.random.Generator, walkers: Walkers, beta: np.ndarray, parity: int, tally: np.ndarray
) -> Walkers:
    """Offer swaps to even and odd pairs of rungs in turn, which carries states along the ladder
    ballistically rather than by diffusion (Syed et al. 2022)."""
    hot = np.arange(parity, len(beta) - 1, 2)
    like = walkers.log_like
    gain = (beta[hot + 1] - beta[hot])[:, None] * (like[hot] - like[hot + 1])
    accepted = -rng.exponential(size=gain.shape) < gain
    source = np.repeat(np.arange(len(beta))[:, None], like.shape[1], axis=1)
    source[hot] += accepted
    source[hot + 1] -= accepted
    tally[hot] += accepted.sum(axis=1)
    return walkers.take((source, np.arange(like.shape[1])))
