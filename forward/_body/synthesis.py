"""From a spectrum to a Gaussian-filtered trace at any times, with as few frequencies as will do.

Everything here depends on the times and the filter alone, so it is worked out once, in NumPy.
Frequencies are odd multiples of half the spacing, which spends none on f = 0.
"""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import dawsn, wofz

from forward._errors import InvalidValue

MAX_SAMPLES = 100_000
MAX_BANDWIDTH = 4000  # gauss × the time spanned, counted from the direct wave
# Vector loops run fastest over whole registers.
_LANES = 8
# Twiddle factors turn by at most one cycle, and this many terms give them to 1e-5.
_RANK = 11


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Synthesis:
    """A linear map from the spectrum at `frequencies` (Hz), less i·`damping` (1/s), to outputs."""

    frequencies: Any
    damping: Any
    matrix: Any

    def __call__(self, spectrum: jax.Array) -> jax.Array:
        parts = jnp.concatenate([spectrum.real, spectrum.imag], axis=-1)
        return jnp.matmul(parts, self.matrix, precision="highest")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LongSynthesis:
    """A long, undamped transform, of which only a short window is wanted.

    The spectrum is dealt into interleaved columns, whose short FFTs are joined by twiddle factors.
    Over a short window those have a low rank, so `mixing` first reduces the columns to a few. Half
    of the Gaussian is in `weights`; the other half interpolates.
    """

    frequencies: Any
    weights: Any
    mixing: Any
    twiddles: Any
    matrix: Any
    damping: None = field(default=None, metadata={"static": True})

    def signal(self, spectrum: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The analytic signal, and the size of what wraps around: that half a period later."""
        rank, length = self.twiddles.shape
        dealt = (spectrum * self.weights).reshape(len(spectrum), -1, length // 2)
        parts = (jnp.matmul(self.mixing, v, precision="highest") for v in (dealt.real, dealt.imag))
        columns = jnp.fft.ifft(jax.lax.complex(*parts), length).reshape(-1, 2, rank, length)
        signals: Any = sum(columns[:, :, index] * self.twiddles[index] for index in range(rank))
        return signals[:, 0], jnp.abs(signals[:, 1]).max(axis=-1)

    def trace(self, signal: jax.Array) -> jax.Array:
        return jnp.matmul(signal.real, self.matrix, precision="highest")


def checked_times(times: Any, gauss: Any) -> tuple[np.ndarray, float]:
    """The time axis and the filter as plain numbers, within the limits."""
    try:
        times, gauss = np.asarray(times, float), float(gauss)
    except TypeError:
        raise InvalidValue(
            "times must be an array and gauss a single number, neither of them traced: they set "
            "the number of frequencies. Close over them instead of passing them through jit."
        ) from None
    if times.ndim != 1 or not 0 < len(times) <= MAX_SAMPLES or not (length := span(times)) < np.inf:
        raise InvalidValue(f"times must be a 1-D array of 1 to {MAX_SAMPLES} finite values in s.")
    if not 0 < gauss < np.inf:
        raise InvalidValue(f"gauss is {gauss:g}; it must be positive, the a of exp(−ω²/4a²).")
    if gauss * length > MAX_BANDWIDTH:
        raise InvalidValue(
            f"gauss × time span is {gauss * length:.0f}, above the limit of {MAX_BANDWIDTH}. "
            "Shorten the window or lower gauss; times are in s after the direct wave."
        )
    return times, gauss


def span(times: np.ndarray) -> float:
    """The length of the shortest window that holds the times and the direct wave."""
    return float(times.max(initial=0) - times.min(initial=0))


def frequency_grid(period: float, highest: float) -> np.ndarray:
    """Frequencies in Hz for a transform of that period, up to `highest` in rad/s."""
    return (np.arange(_whole(highest * period / (2 * np.pi))) + 0.5) / period


def _whole(count: float) -> int:
    return _LANES * max(1, int(np.ceil(count / _LANES)))


def _on_device(plan: Any) -> Any:
    def put(values: Any) -> jax.Array:
        # Subnormal numbers would slow every product down.
        values = np.where(np.abs(values) < 1e-20, 0, values)
        return jax.device_put(values.astype("complex64" if np.iscomplexobj(values) else "float32"))

    with jax.ensure_compile_time_eval():
        return jax.tree.map(put, plan)


def _needed(explained: np.ndarray, allowed: np.ndarray) -> int:
    """How many frequencies leave out less than the allowed variance in every output."""
    left_out = np.cumsum(explained[::-1], axis=0)[::-1]
    return min(_whole((left_out > allowed).any(axis=1).sum()), len(explained))


def _allowed(basis: np.ndarray | None, tolerance: float) -> Any:
    """The variance in each output of an error of that size, spread over the whole trace."""
    return tolerance**2 * (1 if basis is None else len(basis) * (basis**2).sum(axis=0))


def _by_content(function: Any) -> Any:
    """Cache a function whose arguments include arrays."""

    @lru_cache(maxsize=32)
    def cached(*keys: Any) -> Any:
        arrays = (np.frombuffer(k[0]).reshape(k[1]) if isinstance(k, tuple) else k for k in keys)
        return _on_device(function(*arrays))

    return lambda *arguments: cached(
        *((a.tobytes(), a.shape) if isinstance(a, np.ndarray) else a for a in arguments)
    )


@_by_content
def causal_synthesis(
    times: np.ndarray,
    gauss: float,
    basis: np.ndarray | None,
    stretch: float,
    decay: float,
    tolerance: float,
) -> Synthesis:
    """The best linear estimate of a causal trace, or of trace @ basis, from a damped spectrum.

    The period is `stretch` times the window, and what wraps around is damped by exp(−decay). A
    plain inverse transform would multiply its truncation error by nearly as much. Instead the
    response is taken to be a direct pulse followed by white noise, and the matrix is the Wiener
    estimator, which needs about half the frequencies.
    """
    period = stretch * (span(times) + 3 / gauss)
    damping = decay / period
    frequencies = frequency_grid(period, 8 * gauss)
    s = damping + 2j * np.pi * frequencies
    direct, coda, rounding = 0.3, 0.3 / period, 1e-6

    # Covariances of the real and imaginary parts, interleaved so that truncations are nested.
    same, opposite = coda / (s[:, None] + s.conj()) + direct, coda / (s[:, None] + s) + direct
    gram = np.empty((2 * len(s), 2 * len(s)))
    gram[::2, ::2], gram[1::2, 1::2] = (same + opposite).real / 2, (same - opposite).real / 2
    gram[1::2, ::2], gram[::2, 1::2] = (opposite + same).imag / 2, (opposite - same).imag / 2
    cross = coda * _laplace_of_pulse(s[:, None], times, gauss)
    cross += direct * np.exp(-((gauss * times) ** 2))
    cross = np.stack([cross.real, cross.imag], axis=1).reshape(len(gram), -1)

    factor = cholesky(gram + rounding**2 * np.eye(len(gram)), lower=True)
    gains = solve_triangular(factor, cross if basis is None else cross @ basis, lower=True)
    count = _needed(gains[::2] ** 2 + gains[1::2] ** 2, _allowed(basis, tolerance))
    matrix = solve_triangular(factor[: 2 * count, : 2 * count].T, gains[: 2 * count])
    return Synthesis(frequencies[:count], damping, np.concatenate([matrix[::2], matrix[1::2]]))


def _laplace_of_pulse(s: np.ndarray, times: np.ndarray, gauss: float) -> np.ndarray:
    """∫ exp(−gauss²(u − t)² − su) du over u > 0, in forms that cannot overflow."""
    z = s / (2 * gauss) - gauss * times
    late = z.real < 0
    edge = np.exp(-((gauss * times) ** 2)) * wofz(1j * np.where(late, -z, z))
    whole = 2 * np.exp(np.where(late, (s / (2 * gauss)) ** 2 - s * times, 0))
    return np.sqrt(np.pi) / (2 * gauss) * np.where(late, whole - edge, edge)


@_by_content
def periodic_synthesis(
    times: np.ndarray, gauss: float, basis: np.ndarray | None, period: float, band: float
) -> Synthesis:
    """The plain inverse transform, for traces that are not causal, to at least ω = `band`."""
    frequencies = frequency_grid(period, 7 * gauss)
    omega = 2 * np.pi * frequencies[:, None]
    weights = np.exp(1j * omega * times - (omega / (2 * gauss)) ** 2)
    weights *= 2 * np.sqrt(np.pi) / (gauss * period)
    # A post-critical pulse has a 1/t tail, sized by the imaginary part of the spectrum at f = 0.
    # One more frequency there swaps the tail that wraps around for the true one.
    tail = 2 / np.sqrt(np.pi) * dawsn(gauss * times) - weights.imag.sum(axis=0)
    frequencies, weights = np.append(1e-6 / period, frequencies), np.vstack([1j * tail, weights])
    weights = weights if basis is None else weights @ basis
    count = _needed(0.3 * np.abs(weights) ** 2, _allowed(basis, 1e-4))
    count = max(count, len(frequency_grid(period, band)))
    matrix = np.concatenate([weights[:count].real, -weights[:count].imag])
    return Synthesis(frequencies[:count], None, matrix)


@_by_content
def long_synthesis(times: np.ndarray, gauss: float, count: int, offset: float) -> LongSynthesis:
    """An undamped transform over `count` frequencies, a power of two, up to ω = 6·gauss.

    The frequencies lie `offset` above the multiples of their spacing. The mean of the transforms
    with offsets ¼ and ¾ is that of twice the length.
    """
    step, reach = np.pi / (6 * gauss), 2.5 / gauss
    length = 2 ** int(np.ceil(np.log2(max(128, (np.ptp(times) + 2 * reach) / step))))
    count = max(count, length)
    omega = (np.arange(count) + offset).reshape(length // 2, -1).T * np.pi / (step * count)
    start, lags = times.min() - reach, np.arange(length) * step
    # Each half is the pulse exp(−2·gauss²·t²); the first has unit peak, the second unit area.
    weights = np.exp(1j * omega * start - omega**2 / (8 * gauss**2))
    weights *= np.sqrt(np.pi / 2) / (gauss * step) * length / count
    weights[0, 0] *= 0.5 + offset
    matrix = np.exp(-2 * (gauss * (start + lags[:, None] - times)) ** 2)
    matrix *= 2 * gauss * step / np.sqrt(np.pi)
    twiddles = np.exp(1j * omega[:, :1] * lags)
    few = np.linalg.svd(np.hstack([twiddles.real, twiddles.imag]), full_matrices=False)[0].T[:_RANK]
    mixing = np.vstack([few, few * (-1) ** np.arange(len(omega))])
    frequencies = omega.ravel() / (2 * np.pi)
    return LongSynthesis(frequencies, weights.ravel(), mixing, few @ twiddles, matrix)
