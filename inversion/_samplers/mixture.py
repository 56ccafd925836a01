"""Proposals from a mixture of Student distributions fitted to earlier draws.

The mixture lives in probit coordinates, where a parameter that the data leave flat is exactly
normal. Its moves leave the mixture itself invariant, so they are accepted as far as it resembles
the posterior, whatever the dimension, and they jump between modes as readily as within one. The
heavy tails keep a walker from sticking where the fit is poor.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

_EDGE = 1e-9
_DEGREES_OF_FREEDOM = 12.0
# Sample correlations are shrunk by this much toward zero: most are chance, in draws so correlated.
_CHANCE_CORRELATION = 0.1
_PSEUDO_DRAWS = 30.0
# Cumulative odds of moving the smooth coordinates, a rough one, or all; the rest are jumps.
_ODDS = np.cumsum([0.4, 0.35, 0.1])


class Mixture(NamedTuple):
    """A leading axis may hold one mixture per temperature."""

    weight: np.ndarray  # (component,)
    log_peak: np.ndarray  # (component,), the weighted density at each centre, less a constant
    mean: np.ndarray  # (component, dimension)
    factor: np.ndarray  # (component, dimension, dimension), roots of the scale matrices
    # (dimension + 1, component × dimension): whitens [point, 1] by all components at once.
    whitener: np.ndarray


def _probit(unit: np.ndarray) -> np.ndarray:
    return ndtri(np.clip(unit, _EDGE, 1 - _EDGE))


def _assign(mixture: Mixture, normal: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whitened points and each component's share, (..., point, component), and the log-density."""
    dimension = normal.shape[-1]
    affine = np.concatenate([normal, np.ones_like(normal[..., :1])], axis=-1)
    white = (affine @ mixture.whitener).reshape(*normal.shape[:-1], -1, dimension)
    tail = np.log(1 + np.vecdot(white, white) / _DEGREES_OF_FREEDOM)
    joint = mixture.log_peak[..., None, :] - (_DEGREES_OF_FREEDOM + dimension) / 2 * tail
    peak = joint.max(axis=-1, keepdims=True)
    share = np.exp(joint - peak)
    total = share.sum(axis=-1, keepdims=True)
    return white, share / total, (peak + np.log(total))[..., 0]


def roughest_first(unit: np.ndarray) -> np.ndarray:
    """The columns of draws (draw, dimension), those furthest from a normal distribution first."""
    levels = np.linspace(0.02, 0.98, 25)
    gaps = np.diff(np.quantile(_probit(unit), levels, axis=0), axis=0) + 1e-9
    return np.argsort(-np.log(gaps / np.c_[np.diff(ndtri(levels))]).std(axis=0))


def fit_mixture(rng: np.random.Generator, unit: np.ndarray, count: int, rounds: int) -> Mixture:
    """Stochastic expectation–maximisation from a k-means++ start, for (draw, dimension)."""
    normal = _probit(unit)
    scaled = (normal - normal.mean(axis=0)) / (normal.std(axis=0) + 1e-9)

    def distance_to(centre: np.ndarray) -> np.ndarray:
        return np.vecdot(offset := scaled - centre, offset)

    distances = [distance_to(rng.choice(scaled))]
    while len(distances) < count:
        nearest = np.min(distances, axis=0) + 1e-12
        distances.append(distance_to(rng.choice(scaled, p=nearest / nearest.sum())))
    mixture = _maximise(normal, np.argmin(distances, axis=0), count)
    single = normal.astype(np.float32)
    for _ in range(rounds if count > 1 else 0):
        share = _assign(Mixture(*(array.astype(np.float32) for array in mixture)), single)[1]
        mixture = _maximise(normal, _pick(rng, share, [len(normal)]), count)
    return mixture


def _maximise(normal: np.ndarray, label: np.ndarray, count: int) -> Mixture:
    identity = np.eye(normal.shape[1])
    groups = [normal[label == one] for one in range(count)]
    groups = [group if len(group) else normal[:1] for group in groups]
    size = np.array([len(group) for group in groups], float)
    mean = np.array([group.mean(axis=0) for group in groups])
    centred = [group - centre for group, centre in zip(groups, mean, strict=True)]
    scatter = np.array([group.T @ group for group in centred])
    # Small components borrow the shape of the typical one. A mean of precisions, unlike one of
    # covariances, is not swamped by a component that straddles two modes.
    own = scatter / size[:, None, None]
    own += identity * (
        own * len(identity) / size[:, None, None] + 1e-10 + (size < 50)[:, None, None]
    )
    typical = np.linalg.inv(np.average(np.linalg.inv(own), axis=0, weights=size))
    covariance = (scatter + _PSEUDO_DRAWS * typical) / (size[:, None, None] + _PSEUDO_DRAWS)
    factor = np.linalg.cholesky(_without_chance(covariance))
    inverse = np.linalg.inv(factor)
    # A light mode is proposed more often than its weight, which may well be underestimated.
    weight = (size / size.sum() + 0.1 / len(size)) / 1.1
    whitener = np.concatenate([inverse, -inverse @ mean[..., None]], axis=-1)
    log_peak = np.log(weight) + np.linalg.slogdet(inverse)[1]
    return Mixture(weight, log_peak, mean, factor, whitener.reshape(-1, len(identity) + 1).T.copy())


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


def mixture_steps(
    rng: np.random.Generator, mixture: Mixture, unit: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Proposals for points (temperature, walker, dimension), and their log Hastings ratios.

    A point is whitened by one of its components, partly redrawn, and coloured again by the same
    component or by another.
    """
    *shape, dimension = unit.shape
    group, walker = np.ogrid[: shape[0], : shape[1]]
    normal = _probit(unit)
    white, share, before = _assign(mixture, normal)
    source, other = (_pick(rng, odds, shape) for odds in (share, mixture.weight[:, None]))
    kind = np.searchsorted(_ODDS, rng.random(shape))
    target = np.where(kind == len(_ODDS), other, source)
    white = white[group, walker, source]
    # A Student variable is a normal one of random variance; this draws that given the point.
    variance = _DEGREES_OF_FREEDOM + np.vecdot(white, white)
    variance /= rng.chisquare(_DEGREES_OF_FREEDOM + dimension, shape)
    renewed = _renewal(rng, kind, dimension)
    white *= np.sqrt(1 - renewed**2)
    white += renewed * np.sqrt(variance)[..., None] * rng.standard_normal(unit.shape)
    moved = mixture.mean[group, target] + (mixture.factor[group, target] @ white[..., None])[..., 0]
    after = _assign(mixture, moved)[2]
    ratio = before - after + 0.5 * (np.vecdot(normal, normal) - np.vecdot(moved, moved))
    return ndtr(moved), ratio


def rough_count(dimension: int) -> int:
    """How many of the leading columns are treated as far from normal."""
    return -(-dimension // 3)


def _renewal(rng: np.random.Generator, kind: np.ndarray, dimension: int) -> np.ndarray:
    """How much of each whitened coordinate to redraw, from 0 to 1.

    The factors are triangular, so the coordinates after a changed one follow their conditional
    mean and those before it stay. Rough coordinates fit the mixture badly and would veto a joint
    move, so they go one at a time and the smooth ones go without them.
    """
    column, rough = np.arange(dimension), rough_count(dimension)
    first, size = rng.random((2, *kind.shape, 1))
    held = np.minimum(rough * (0.7 + 0.6 * first), dimension - 1).astype(int)
    smooth = (column >= held) * (rng.random((*kind.shape, dimension)) < 0.2 + 0.7 * size)
    single = column == ((rough + 1) * first).astype(int)
    choices = smooth * (1.1 - 0.6 * size), single * (0.4 + size), 0.2 + size**2, size**3
    return np.minimum(np.choose(kind[..., None], choices), 1.0)


def _pick(rng: np.random.Generator, share: np.ndarray, shape: list[int]) -> np.ndarray:
    return (np.cumsum(share[..., :-1], axis=-1) < rng.random(shape)[..., None]).sum(axis=-1)
