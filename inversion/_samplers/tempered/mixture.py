"""A mixture of Student distributions, fitted to the normal scores of earlier draws.

The components describe the leading columns, the model's. The others, such as noise levels, follow
by a regression on those and on the components' shares, with one Student distribution of residuals.
Few draws then suffice for many components.
"""

import math
from typing import Any, NamedTuple

import numpy as np

COMPONENTS = 24
DEGREES_OF_FREEDOM = 12.0
# Sample correlations are shrunk by this much toward zero: most are chance, in draws so correlated.
_CHANCE_CORRELATION = 0.15
_PSEUDO_DRAWS = 30.0
_ROUNDS = 4


class Mixture(NamedTuple):
    """A leading axis may hold one mixture per group of walkers. Affine maps act on [point, 1]."""

    weight: Any  # (component,)
    log_peak: Any  # (component,), the weighted density at each centre, less a constant
    whitener: Any  # (leading + 1, leading × component), by all components at once
    colourer: Any  # (component, leading + 1, leading)


class Followers(NamedTuple):
    """The other columns, given the leading ones."""

    regression: Any  # (leading + component, other)
    whitener: Any  # (other, other), of the residuals
    colourer: Any


def squared(vectors: Any) -> Any:
    return (vectors * vectors).sum(axis=-1)


def assign(mixture: Mixture, points: Any) -> tuple[Any, Any, Any]:
    """Whitened points (..., leading, component), the components' shares, and the log-density."""
    xp, leading = points.__array_namespace__(), points.shape[-1]
    extended = xp.concatenate([points, xp.ones_like(points[..., :1])], axis=-1)
    white = (extended @ mixture.whitener).reshape(*points.shape, -1)
    if xp is np:
        distance = np.einsum("...ik,...ik->...k", white, white)
    else:
        # Unrolled, the sum is one vector loop; XLA's own is several times as slow.
        distance = sum(one * one for one in xp.unstack(white, axis=-2))
    tail = xp.log(1 + distance / DEGREES_OF_FREEDOM)
    joint = mixture.log_peak[..., None, :] - (DEGREES_OF_FREEDOM + leading) / 2 * tail
    peak = joint.max(axis=-1, keepdims=True)
    # The floor keeps subnormal numbers, which are slow, out of the products.
    share = xp.exp(xp.maximum(joint - peak, -60))
    total = share.sum(axis=-1, keepdims=True)
    return white, share / total, (peak + xp.log(total))[..., 0]


def pick(share: Any, uniform: Any) -> Any:
    """The component that each uniform number falls in."""
    # A product with a triangle compiles to less than a cumulative sum does.
    count = share.shape[-1]
    return (share @ np.tri(count - 1, count, dtype=np.float32).T < uniform[..., None]).sum(axis=-1)


def rough_count(leading: int) -> int:
    """How many of the whitened coordinates, from the first, are treated as far from normal."""
    return math.ceil(leading / 2)


def fit_mixture(
    rng: np.random.Generator, points: np.ndarray, order: np.ndarray, count: int
) -> Mixture:
    """Stochastic expectation–maximisation from a k-means++ start, for (draw, leading).

    The whitened coordinates follow `order`, which lists the columns, the least normal first.
    """
    points = points[:, order].astype(np.float32)
    # Modes differ in the rough columns; the others would only add noise to the distances.
    rough = points[:, : rough_count(len(order))].T.copy()
    label, nearest = np.zeros(len(points), int), np.full(len(points), 1e9)
    for component in range(count):
        reach = np.cumsum(nearest + 1e-12)
        centre = rough[:, np.searchsorted(reach, rng.random() * reach[-1]), None]
        distance = np.square(rough - centre).sum(axis=0)
        label[distance < nearest] = component
        nearest = np.minimum(nearest, distance)
    for _ in range(_ROUNDS if count > 1 else 0):
        share = assign(_mixture(*_moments(points, label, count)), points)[1]
        label = pick(share, rng.random(len(points)))
    weight, mean, covariance = _moments(points, label, count)
    # Every mixture has the same shape; the components beyond `count` have no weight.
    slot = np.minimum(np.arange(COMPONENTS), count - 1)
    weight = np.where(slot == np.arange(COMPONENTS), weight[slot], 0.0)
    fitted = _mixture(weight, mean[slot], _without_chance(covariance)[slot])
    back = np.argsort(order)
    whitener = fitted.whitener[np.append(back, len(order))]
    return fitted._replace(whitener=whitener, colourer=fitted.colourer[..., back])


def fit_followers(mixture: Mixture, leading: np.ndarray, others: np.ndarray) -> Followers:
    """By ridge regression, so that a component of few draws moves the others little."""
    known = np.hstack([leading, assign(mixture, leading.astype(np.float32))[1]]).astype(float)
    ridge = np.repeat([1.0, _PSEUDO_DRAWS], [leading.shape[1], COMPONENTS])
    regression = np.linalg.solve(known.T @ known + np.diag(ridge), known.T @ others)
    residual = others - known @ regression
    covariance = (residual.T @ residual + np.eye(others.shape[1])) / (len(others) + 1)
    colourer = np.linalg.cholesky(covariance).T
    return Followers(regression, np.linalg.inv(colourer), colourer)


def _moments(points: np.ndarray, label: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """Each component's weight, mean and covariance."""
    identity, size = np.eye(points.shape[1]), np.bincount(label, minlength=count)
    groups = np.split(points[np.argsort(label, kind="stable")].astype(float), np.cumsum(size)[:-1])
    groups = [group if len(group) else points[:1] for group in groups]
    size = np.maximum(size, 1)[:, None, None]
    mean = np.array([group.sum(axis=0) for group in groups]) / size[:, 0]
    scatter = (
        np.array([group.T @ group for group in groups]) - size * mean[:, None] * mean[..., None]
    )
    # Small components borrow the shape of the typical one. A mean of precisions, unlike one of
    # covariances, is not swamped by a component that straddles two modes.
    own = scatter / size
    own += identity * (own * len(identity) / size + 1e-6 + (size < 50))
    typical = np.linalg.inv(np.average(np.linalg.inv(own), axis=0, weights=size.ravel()))
    # A light mode is proposed more often than its weight, which may well be underestimated.
    weight = (size.ravel() / size.sum() + 0.1 / count) / 1.1
    return weight, mean, (scatter + _PSEUDO_DRAWS * typical) / (size + _PSEUDO_DRAWS)


def _mixture(weight: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> Mixture:
    factor = np.linalg.cholesky(covariance).mT
    inverse = np.linalg.inv(factor)
    with np.errstate(divide="ignore"):
        log_peak = np.log(weight) + np.log(np.diagonal(inverse, axis1=1, axis2=2)).sum(axis=1)
    whitener = np.hstack([inverse, -mean[:, None] @ inverse]).transpose(1, 2, 0)
    parts = (
        weight,
        log_peak,
        whitener.reshape(len(whitener), -1),
        np.hstack([factor, mean[:, None]]),
    )
    return Mixture(*(part.astype(np.float32) for part in parts))


def _without_chance(covariance: np.ndarray) -> np.ndarray:
    """Drop weak partial correlations. Unlike plain shrinkage, that keeps a narrow ridge narrow."""
    precision = np.linalg.inv(covariance)
    scale = np.sqrt(np.diagonal(precision, axis1=-2, axis2=-1))
    outer = scale[:, :, None] * scale[:, None, :]
    partial = precision / outer
    thinned = partial * -np.expm1(-((partial / _CHANCE_CORRELATION) ** 4))
    # Thinning must not widen any direction much, or make the matrix indefinite.
    root = np.linalg.cholesky(partial)
    relative = np.linalg.solve(root, np.linalg.solve(root, thinned).mT)
    values, vectors = np.linalg.eigh(relative)
    basis = root @ vectors
    return np.linalg.inv((basis * np.clip(values, 0.5, 1.5)[:, None]) @ basis.mT * outer)
