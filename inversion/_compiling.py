"""Compiling a function once, and sparing later runs even its tracing.

JAX's cache holds machine code, but finds it only by tracing the function again, which takes as long
as sampling a station. So the traces are kept beside it, under a key made of the source and of all
that is compiled in. Anything of a user's own might change unseen, and is traced every time.
"""

import dataclasses
import hashlib
import tempfile
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager, suppress
from functools import cache, lru_cache
from importlib.metadata import version
from pathlib import Path
from threading import Lock
from types import FunctionType
from typing import Any

import jax
import numpy as np
from pydantic import BaseModel

import forward
from forward._shared import compile_wide

_PACKAGES = Path(forward.__file__).parent, Path(__file__).parent
# These halve the time to compile, and cost the compiled code next to nothing.
_QUICK: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 2,
    "xla_backend_optimization_level": 2,
}
_tracing = Lock()


def single_precision() -> AbstractContextManager[Any]:
    """Likelihoods are computed in single precision, whatever JAX's setting is elsewhere."""
    return jax.enable_x64(False)


def compile_for_speed(lowered: jax.stages.Lowered) -> jax.stages.Compiled:
    return compile_wide(lowered, **_QUICK)


def compiled(
    function: Callable[..., Any], settings: tuple[Hashable, ...], *arguments: Any
) -> Callable[..., Any]:
    """`function(*settings, ...)` for arguments shaped like these, in single precision.

    It must return arrays in plain tuples, lists or dicts.
    """
    leaves, structure = jax.tree.flatten(arguments)
    shapes = tuple((leaf.shape, leaf.dtype.name) for leaf in leaves)
    try:
        key = hashlib.sha256(repr((_source(), _words((function, settings, arguments)))).encode())
    except _ForeignError:
        key = None
    code = _executable(function, settings, structure, shapes, key and key.hexdigest())

    def call(*arguments: Any) -> Any:
        with single_precision():
            return code(*jax.tree.leaves(arguments))

    return call


@lru_cache(maxsize=64)
def _executable(
    function: Callable[..., Any],
    settings: tuple[Hashable, ...],
    structure: Any,
    shapes: tuple[tuple[tuple[int, ...], str], ...],
    key: str | None,
) -> jax.stages.Compiled:
    inputs = [jax.ShapeDtypeStruct(*shape) for shape in shapes]
    flat = jax.jit(lambda *leaves: function(*settings, *structure.unflatten(leaves)))
    folder = jax.config.jax_compilation_cache_dir  # type: ignore[attr-defined]
    with _tracing, single_precision():
        if key and folder and "://" not in folder:
            # JAX refuses to export some operations. A fault of the function shows again below.
            with suppress(ValueError, NotImplementedError):
                flat = jax.jit(_trace(Path(folder, "traces", key), flat, inputs).call)
        lowered = flat.lower(*inputs)
    return compile_for_speed(lowered)


def _trace(path: Path, function: Any, inputs: list[Any]) -> jax.export.Exported:
    """Read from `path`, or made and left there. A checksum leads the file."""
    with suppress(OSError):
        content = path.read_bytes()
        if content[:32] == hashlib.sha256(content[32:]).digest():
            return jax.export.deserialize(bytearray(content[32:]))
    exported = jax.export.export(function)(*inputs)
    content = bytes(exported.serialize())
    # The cache only saves time, so one that cannot be written is left as it is.
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(hashlib.sha256(content).digest() + content)
        Path(file.name).replace(path)
    return exported


@cache
def _source() -> tuple[str, ...]:
    """What a trace depends on beside its function's arguments."""
    digest = hashlib.sha256()
    for path in sorted(path for package in _PACKAGES for path in package.rglob("*.py")):
        digest.update(path.read_bytes())
    libraries = map(version, ("jax", "jaxlib", "numpy", "scipy"))
    return digest.hexdigest(), jax.default_backend(), *libraries


class _ForeignError(Exception):
    """A value whose behaviour the source of these packages does not settle."""


def _words(value: Any) -> Any:
    """A description that is the same in every process. Of an array it gives only the shape."""
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray | jax.Array):
        return value.shape, value.dtype.name
    if type(value) is tuple:
        return [_words(item) for item in value]
    owner = value if isinstance(value, FunctionType) else type(value)
    if (
        owner.__module__.partition(".")[0] not in ("forward", "inversion")
        or "<" in owner.__qualname__
    ):
        raise _ForeignError
    if isinstance(value, FunctionType):
        parts: tuple[Any, ...] = ()
    elif isinstance(value, BaseModel):
        parts = tuple(item for _, item in value)
    elif dataclasses.is_dataclass(value):
        parts = tuple(getattr(value, field.name) for field in dataclasses.fields(value))
    elif isinstance(value, tuple):
        parts = tuple(value)
    else:
        raise _ForeignError
    return owner.__module__, owner.__qualname__, _words(parts)
