"""Helper processes that draw an ensemble's figures.

Matplotlib takes a second to load and uses one core. The helpers load it while the command is still
starting, and later share the figures between them while it writes its other files. They only send
bytes back, and if one fails the command draws the figures itself.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

from inversion._shared import usable_cores

if TYPE_CHECKING:
    from inversion import Ensemble

# Each figure's place, its name, and its content in each format.
Paintings = list[tuple[int, str, dict[str, bytes]]]

_MOST_HELPERS = 2
_waiting: list[subprocess.Popen[bytes]] = []


@contextmanager
def painters(wanted: bool = True) -> Iterator[None]:
    """Have helpers ready for the first `begin_painting` inside the block."""
    # A program that has Matplotlib already may have set it up in its own way.
    wanted = wanted and "matplotlib" not in sys.modules
    paths = {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    with ExitStack() as stack:
        stack.callback(_waiting.clear)
        with suppress(OSError):
            for _ in range(min(usable_cores() - 1, _MOST_HELPERS) * wanted):
                helper = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    bufsize=0,
                    env=os.environ | paths,
                )
                _waiting.append(stack.enter_context(helper))
                stack.callback(helper.kill)
        yield


def begin_painting(ensemble: "Ensemble", formats: Sequence[str]) -> Callable[[], Paintings]:
    """Returns a function that waits for all of the figures, in their order."""
    if not formats:
        return list
    helpers, _waiting[:] = list(_waiting), []
    with suppress(OSError):
        for share, helper in enumerate(helpers):
            assert helper.stdin is not None
            with open(helper.stdin.fileno(), "wb", closefd=False) as pipe:
                pickle.dump((ensemble, formats, share, len(helpers)), pipe)

    def finish() -> Paintings:
        replies = [helper.communicate()[0] for helper in helpers]
        if not helpers or any(helper.returncode for helper in helpers):
            return _paint(ensemble, formats, 0, 1)
        return sorted(painting for reply in replies for painting in pickle.loads(reply))

    return finish


def _paint(ensemble: "Ensemble", formats: Sequence[str], share: int, shares: int) -> Paintings:
    from appraisal import figures
    from mohoscope._io.output import rendered

    return [
        (place, name, rendered(figure, formats))
        for place, (name, figure) in enumerate(figures(ensemble))
        if place % shares == share
    ]


def _serve() -> None:
    import gc

    gc.disable()
    if hasattr(os, "nice"):
        os.nice(5)
    import appraisal
    from appraisal._shared import add_panel, fixed_figure
    from mohoscope._io.output import rendered

    # The first figure pays for the fonts and the writers.
    _ = appraisal.figures
    add_panel(blank := fixed_figure(1, 1), 0, 0, 1, 1)
    rendered(blank, ("png", "pdf"))
    pickle.dump(_paint(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
    sys.stdout.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()
