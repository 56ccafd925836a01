"""What every command's output folder has in common: its guard, its summary and its figures."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock, Timeout

from inversion._notice import Notice
from mohoscope._errors import InputError
from mohoscope._io.atomic import atomic_path, write_json
from mohoscope._io.paths import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
SUMMARY = "summary.json"
_RECORDED_PACKAGES = ("mohoscope", "jax", "numpy", "scipy", "obspy", "arviz", "emcee")


@contextmanager
def claim_folder(folder: PathLike | None, *, overwrite: bool = False) -> Iterator[None]:
    """Hold `folder` against other processes, and refuse to replace a finished result.

    A folder counts as finished once it has a summary, so write that last. Without a folder,
    as when a Python caller wants no files, nothing is held.
    """
    if folder is None:
        yield
        return
    folder = Path(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".lock")
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"{folder}: another process is writing here. Wait for it, or choose another --out."
        ) from None
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write here ({error.strerror}). Choose another --out."
        ) from None
    try:
        if (folder / SUMMARY).exists() and not overwrite:
            raise InputError(
                f"{folder} holds a finished result. Choose another --out, or pass --overwrite."
            )
        yield
    finally:
        lock.release()


def checksums(paths: Iterable[Path | str]) -> dict[str, str]:
    """The SHA-256 of each file, by path."""
    digests = {}
    for path in paths:
        with Path(path).open("rb") as file:
            digests[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()
    return digests


def versions() -> dict[str, str]:
    return {package: version(package) for package in _RECORDED_PACKAGES}


def write_summary(
    folder: Path,
    content: Mapping[str, Any],
    *,
    warnings: Iterable[Notice] = (),
    inputs: Iterable[Path | str] = (),
) -> None:
    """Write summary.json with the format, coded warnings, versions and input checksums."""
    write_json(
        folder / SUMMARY,
        {
            "format": FORMAT,
            **content,
            "warnings": [notice._asdict() for notice in warnings],
            "versions": versions(),
            "inputs": checksums(inputs),
        },
    )


def save_figure(
    figure: "Figure", folder: Path, name: str, formats: Iterable[str] = ("png", "pdf")
) -> None:
    """Write `folder`/figures/`name` in each format."""
    from appraisal._figures.style import house_style

    with house_style():
        for suffix in formats:
            with atomic_path(folder / "figures" / f"{name}.{suffix}") as scratch:
                figure.savefig(scratch)
            # The layout is settled by the first drawing; solving it again only costs time.
            figure.set_layout_engine("none")
