import sys

import pytest

from inversion import MisfitProblem, Tempered, sample
from mohoscope._io import painters as module
from mohoscope._io.painters import begin_painting, painters


@pytest.fixture(scope="module")
def ensemble():
    problem = MisfitProblem(lambda x: 50 * (x**2).sum(axis=1), [(-1, 1)] * 2, vectorized=True)
    return sample(problem, Tempered(particles=32, moves=2, warmup=0, min_steps=100, max_steps=100))


@pytest.fixture
def helpers(monkeypatch):
    monkeypatch.setenv("MOHOSCOPE_THREADS", "3")
    with monkeypatch.context() as patch:
        patch.delitem(sys.modules, "matplotlib", raising=False)
        block = painters()
        block.__enter__()
    yield list(module._waiting)
    block.__exit__(None, None, None)


def test_helpers_paint_what_the_command_would(ensemble, helpers):
    painted = begin_painting(ensemble, ["png"])()
    assert [helper.returncode for helper in helpers] == [0, 0]
    assert [name for _, name, _ in painted] == ["parameters", "joint"]
    assert painted == begin_painting(ensemble, ["png"])()


def test_the_command_paints_for_a_helper_that_died(ensemble, helpers):
    helpers[0].kill()
    helpers[0].wait()
    painted = begin_painting(ensemble, ["png"])()
    assert [files["png"][1:4] for *_, files in painted] == [b"PNG", b"PNG"]


def test_helpers_end_with_their_block_and_are_not_started_on_one_core(monkeypatch):
    monkeypatch.delitem(sys.modules, "matplotlib", raising=False)
    for threads, count in ("8", 2), ("2", 1), ("1", 0):
        monkeypatch.setenv("MOHOSCOPE_THREADS", threads)
        with painters():
            started = list(module._waiting)
        assert [helper.poll() is not None for helper in started] == [True] * count
