import jax
import numpy as np
import pytest

from inversion import Crust, DispersionTarget, Problem
from inversion._compiling import _executable, _words

PERIODS, VELOCITIES = [10, 20, 40], [3.2, 3.6, 3.9]


@pytest.fixture
def traces(tmp_path):
    """The folder of traces, in an empty cache and as a new process would find it."""
    before = jax.config.jax_compilation_cache_dir
    jax.config.update("jax_compilation_cache_dir", str(tmp_path))
    _executable.cache_clear()
    yield tmp_path / "traces"
    jax.config.update("jax_compilation_cache_dir", before)


def mean_vs(crust):
    _executable.cache_clear()
    problem = Problem(crust, [])
    point = np.array([[[35, 6.4, 1.75, 4.5]]])
    return problem.describe(point)["mean_vs"].values.item(), problem.describe(point)["density"]


def bare(**more):
    return {"layers": 1, "sediments": (), "moho_width": 0} | more


def test_a_later_run_reads_the_trace_and_mends_a_damaged_one(traces, monkeypatch):
    assert mean_vs(Crust(**bare()))[0] == pytest.approx(6.4 / 1.75)
    (path,) = traces.iterdir()
    whole = path.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(Crust, "build", None)
        assert mean_vs(Crust(**bare()))[0] == pytest.approx(6.4 / 1.75)
    path.write_bytes(whole[:-9])
    assert mean_vs(Crust(**bare()))[0] == pytest.approx(6.4 / 1.75)
    assert len(path.read_bytes()) > len(whole) - 9


def test_other_settings_get_a_trace_of_their_own(traces):
    mean_vs(Crust(**bare()))
    density = mean_vs(Crust(**bare(density_law="berteussen")))[1]
    assert density.values[0, 0, 0] == pytest.approx(0.77 + 0.32 * 6.4)
    assert len(list(traces.iterdir())) == 2


def test_a_users_own_class_is_never_read_from_the_cache(traces):
    class Own(Crust):
        pass

    assert mean_vs(Own(**bare()))[0] == pytest.approx(6.4 / 1.75)
    assert not traces.exists()


def test_the_key_holds_what_is_compiled_in_and_of_data_only_their_shape():
    def key(values=VELOCITIES, **options):
        return _words(DispersionTarget.from_arrays(PERIODS, values, name="curve", **options))

    assert key() == key([3.0, 3.1, 3.2])
    assert len({repr(one) for one in (key(), key(wave="love"), key(mode=1))}) == 3
