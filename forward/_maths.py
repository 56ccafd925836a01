"""Vector arithmetic that XLA fuses into one fast loop on the CPU.

XLA's own sine and cosine are scalar library calls there, ten times dearer than a polynomial. Its
exponential is already vectorised. A chain of element-wise operations becomes a single loop only if
it has a single result: with two, XLA computes the chain twice. `Complex.pack` makes two one,
and `separately` keeps XLA from undoing that.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import jax.numpy as jnp

T = TypeVar("T")

# Near-minimax fits of sin(2πx)/x and cos(2πx) in x², for |x| ≤ ½.
_SINE = (6.28318279, -41.3414193, 81.5961374, -76.579674, 41.203682, -12.2687614)
_COSINE = (0.999999213, -19.7389805, 64.9286596, -85.2716351, 58.7905211, -21.0711113)


def _polynomial(coefficients: Sequence[float], x: jax.Array) -> jax.Array:
    total = coefficients[-1] * x + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        total = total * x + coefficient
    return total


def sincos_turns(turns: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Sine and cosine of 2π·turns, each to about 1e-6 absolute."""
    reduced = turns - jnp.rint(turns)
    square = reduced * reduced
    return reduced * _polynomial(_SINE, square), _polynomial(_COSINE, square)


def separately(compute: Callable[[], T]) -> T:
    """Store what `compute` returns, so that it is not worked out again by each of its users.

    The CPU compiler drops optimisation barriers before it fuses loops, but never fuses across a
    conditional. This one is always true, which the barrier hides.
    """
    compute = jax.jit(compute)  # so that it is traced once, not twice
    shapes = jax.eval_shape(compute)
    return jax.lax.cond(
        jax.lax.optimization_barrier(True),
        compute,
        lambda: jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes),
    )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Complex:
    """A complex array held as two real ones, so that a real factor costs two products, not six."""

    real: Any
    imag: Any

    # NumPy must hand `array * Complex` over to the reflected operators.
    __array_ufunc__ = None

    @staticmethod
    def of(value: Any) -> "Complex":
        return value if isinstance(value, Complex) else Complex(jnp.real(value), jnp.imag(value))

    def pack(self) -> jax.Array:
        return jax.lax.complex(*jnp.broadcast_arrays(self.real, self.imag))

    def conjugate(self) -> "Complex":
        return Complex(self.real, -self.imag)

    def power(self) -> jax.Array:
        return self.real * self.real + self.imag * self.imag

    def __getitem__(self, index: Any) -> "Complex":
        return Complex(self.real[index], self.imag[index])

    def __neg__(self) -> "Complex":
        return Complex(-self.real, -self.imag)

    def __add__(self, other: Any) -> "Complex":
        if isinstance(other, Complex):
            return Complex(self.real + other.real, self.imag + other.imag)
        return Complex(self.real + other, self.imag)

    def __sub__(self, other: Any) -> "Complex":
        if isinstance(other, Complex):
            return Complex(self.real - other.real, self.imag - other.imag)
        return Complex(self.real - other, self.imag)

    def __rsub__(self, other: Any) -> "Complex":
        return Complex(other - self.real, -self.imag)

    def __mul__(self, other: Any) -> "Complex":
        if isinstance(other, Complex):
            return Complex(
                self.real * other.real - self.imag * other.imag,
                self.real * other.imag + self.imag * other.real,
            )
        return Complex(self.real * other, self.imag * other)

    def __truediv__(self, other: Any) -> "Complex":
        return self * (1 / other)

    def __rtruediv__(self, other: Any) -> "Complex":
        return self.conjugate() * (other / self.power())

    __radd__ = __add__
    __rmul__ = __mul__


def stored(compute: Callable[[], Any]) -> Any:
    """`separately` for results that hold `Complex` arrays, each of which then takes one loop."""

    def packed() -> Any:
        return jax.tree.map(
            lambda value: value.pack() if isinstance(value, Complex) else value,
            compute(),
            is_leaf=lambda value: isinstance(value, Complex),
        )

    return jax.tree.map(lambda v: Complex.of(v) if jnp.iscomplexobj(v) else v, separately(packed))


def phasor(turns: jax.Array, size: Any = 1) -> Complex:
    """size·exp(2πi·turns)."""
    sine, cosine = sincos_turns(turns)
    return Complex(cosine * size, sine * size)
