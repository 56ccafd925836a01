"""Many Metropolis steps at a time.

A step is written once, for NumPy and JAX arrays alike, and takes its random numbers ready drawn.
For a seismic problem the whole loop is compiled around the likelihood and runs on tiles of one
fixed shape, a tile to a core: one compilation then serves every stage, and the draws do not depend
on the number of cores. For a user's own misfit the same step runs in a Python loop.
"""

import math
from collections.abc import Callable, Hashable
from threading import Lock
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from forward._shared import stored
from inversion._compiling import compiled
from inversion._cores import on_all_cores
from inversion._samplers.moves import Walkers
from inversion._samplers.tempered.proposals import Proposals
from inversion._samplers.tempered.step import Plan, Shape, idle_plan, plan_steps, step
from inversion._space import Space

# A tile has a row of this many walkers for each rung of a ladder.
_WIDTH = 8
BLOCK_STEPS, _THINNING = 100, 5
_compiling = Lock()


class Steps(NamedTuple):
    """A run of steps.

    Attributes:
        history: every fifth state and the last, (state, group, walker).
        tally: each group's moves tried, moves accepted, swaps tried with the next group and swaps
            accepted, (4, group).
    """

    history: Walkers
    tally: np.ndarray


def _compiled_steps(
    shape: Shape,
    function: Any,
    settings: Hashable,
    data: Any,
    plan: Plan,
    steps: jax.Array,
    walkers: Walkers,
) -> tuple[jax.Array, ...]:
    """The history, each walker's likelihoods computed and failed, and the tally."""

    def body(index: jax.Array, carry: Any) -> Any:
        walkers, history, counts, tally = carry

        def evaluate(unit: jax.Array, inside: jax.Array) -> tuple[jax.Array, jax.Array]:
            nonlocal counts
            densities = function(settings, data, stored(unit))
            prior, like = stored([density.astype(unit.dtype) for density in densities])
            tried = inside & (prior > -jnp.inf)
            failed = tried & ~(like < jnp.inf)
            counts += jnp.stack([tried, failed])
            return jnp.where(tried, prior, -jnp.inf), jnp.where(tried & ~failed, like, -jnp.inf)

        walkers, terms = step(shape, evaluate, plan, index, walkers)
        history = jax.tree.map(
            lambda all, one: all.at[index // _THINNING].set(one), history, walkers
        )
        return walkers, history, counts, tally + terms

    kept = BLOCK_STEPS // _THINNING
    empty = jax.tree.map(lambda one: jnp.zeros((kept, *one.shape), one.dtype), walkers)
    counts = jnp.zeros((2, walkers.log_like.size), jnp.int32)
    tally = jnp.zeros((4, *walkers.log_like.shape), jnp.int32)
    _, history, *sums = jax.lax.fori_loop(0, steps, body, (walkers, empty, counts, tally))
    return *history, *sums


def _run_tile(problem: Space, plan: Plan, walkers: Walkers) -> tuple[Walkers, Any, Any]:
    assert problem.traced is not None
    steps = len(plan.kind)

    def single(array: np.ndarray) -> np.ndarray:
        return np.asarray(array, np.float32 if array.dtype.kind == "f" else np.int32)

    def padded(array: np.ndarray) -> np.ndarray:
        """A shorter run gets the shapes of a full one, so that it needs no other compilation."""
        if len(array := single(array)) == BLOCK_STEPS:
            return array
        full = np.empty((BLOCK_STEPS, *array.shape[1:]), array.dtype)
        full[:steps] = array
        return full

    fixed = Plan(*jax.tree.map(single, plan[:2]), *jax.tree.map(padded, plan[2:]))
    inputs = problem.traced.data, fixed, np.array(steps, np.int32), jax.tree.map(single, walkers)
    with _compiling:
        if (name := f"steps of {walkers.log_like.shape}") not in problem.compiled:
            settings = Shape.of(problem), *problem.traced[:2]
            problem.compiled[name] = compiled(_compiled_steps, settings, *inputs)
    *history, counts, tally = map(np.asarray, problem.compiled[name](*inputs))
    return Walkers(*history).take(slice(math.ceil(steps / _THINNING))), counts.sum(axis=1), tally


def _in_tiles(
    problem: Space, walkers: Walkers, rungs: int, plan: Callable[[int, np.ndarray], Plan]
) -> Steps:
    """Cut (group, walker) into rows of one group each, and those into tiles; join the results.

    `plan` takes a tile's number and its rows' groups. A tile holds whole ladders.
    """
    groups, width = walkers.log_like.shape
    rows = groups * math.ceil(width / _WIDTH)
    row = np.resize(np.arange(rows), (math.ceil(rows / rungs), rungs))
    group, member = row % groups, ((row // groups)[..., None] * _WIDTH + np.arange(_WIDTH)) % width

    def run(tile: int) -> tuple[Walkers, Any, Any]:
        start = walkers.take((group[tile, :, None], member[tile]))
        return _run_tile(problem, plan(tile, group[tile]), start)

    histories, counts, tallies = zip(*on_all_cores(run, range(len(row))), strict=True)
    tried, failed = np.sum(counts, axis=0).tolist()
    problem.evaluations += tried
    problem.failures += failed
    history = Walkers(*(np.hstack(arrays).astype(float) for arrays in zip(*histories, strict=True)))
    walker = np.arange(width)
    own = slice(None), walker // _WIDTH * groups + np.arange(groups)[:, None], walker % _WIDTH
    return Steps(history.take(own), np.hstack(tallies)[own].sum(axis=-1))


def _densities(problem: Space, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    points, log_jacobian = problem.chart.from_unit(unit)
    log_prior, log_like = problem.evaluate(points)
    return np.where(log_prior > -np.inf, log_prior + log_jacobian, -np.inf), log_like


def walk(
    problem: Space,
    rng: np.random.Generator,
    proposals: Proposals,
    walkers: Walkers,
    beta: np.ndarray,
    steps: int,
    *,
    rungs: int,
    swapping: bool = False,
) -> Steps:
    """Take up to a block of steps with walkers (group, walker), each group at its own `beta`.

    `rungs` sets the shape of the tiles. With `swapping`, the groups are those rungs.
    """
    linked = rungs if swapping else 1
    if problem.traced is not None:
        generators = rng.spawn(math.ceil(walkers.log_like.size / _WIDTH) + len(beta))

        def plan(tile: int, group: np.ndarray) -> Plan:
            own, size = proposals.for_groups(group), (steps, rungs, _WIDTH)
            return plan_steps(problem, generators[tile], own, beta[group], size, linked)

        return _in_tiles(problem, walkers, rungs, plan)

    def evaluate(unit: np.ndarray, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _densities(problem, np.where(inside[:, None], unit, np.nan))

    whole = plan_steps(problem, rng, proposals, beta, (steps, *walkers.log_like.shape), linked)
    history: list[Walkers] = []
    shape, tally = Shape.of(problem), np.zeros((4, len(beta)))
    for index in range(steps):
        with np.errstate(invalid="ignore"):
            walkers, terms = step(shape, evaluate, whole, index, walkers)
        history[index // _THINNING :] = [walkers]
        tally += terms.sum(axis=-1)
    return Steps(Walkers(*map(np.stack, zip(*history, strict=True))), tally)


def place(problem: Space, unit: np.ndarray, rungs: int) -> Walkers:
    """Walkers at points (walker, dimension), with their densities."""
    if problem.traced is None:
        return Walkers(unit, *_densities(problem, unit))
    # One step of no length from a density of zero, so that nothing else has to be compiled.
    idle, nothing = idle_plan(problem, rungs, _WIDTH), np.full((1, len(unit)), -np.inf)
    steps = _in_tiles(problem, Walkers(unit[None], nothing, nothing), rungs, lambda *_: idle)
    return steps.history.take((0, 0))
