import jax
import numpy as np
import pytest

from forward import LayeredModel

CRUST = {"thickness": [35, 0], "vp": [6.3, 8.1], "vs": [3.6, 4.5], "density": [2.7, 3.3]}


def test_sequences_become_arrays_that_broadcast():
    model = LayeredModel(**CRUST | {"thickness": [[30, 0], [40, 0], [50, 0]], "density": 3})
    assert model.shape == (3, 2)
    assert model.thickness.dtype == float
    assert list(model.arrays()) == list(CRUST)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"thickness": [35]}, "one for the half-space"),
        ({"vs": [3, 4, 5]}, r"vs \(3,\)"),
        ({"thickness": [35, 10]}, "thickness is 10 in layer 2; it must be 0 in the half-space"),
        ({"thickness": [[35, 0], [-1, 0]]}, r"layer 1 of model \[1\]"),
        ({"vp": [6300, 8100]}, "km/s"),
        ({"vp": [3.6, 4.5], "vs": [6.3, 8.1]}, "below vp"),
        ({"vs": [3.6, 0]}, "water"),
        ({"vs": [np.nan, 4.5]}, "finite"),
        ({"density": 2700}, "g/cm³"),
        ({"density": None}, "density must be a number"),
        ({"vp": [[6.3, 8.1], [6]]}, "rectangular"),
        ({"qs": 0.002}, "not 1/Q"),
        ({"dip": [0, 90]}, "between -90 and 90"),
        ({"thickness": np.zeros(1001), "vp": 6, "vs": 3, "density": 3}, "1000 or fewer"),
    ],
)
def test_bad_models_are_refused_with_the_reason(change, message):
    with pytest.raises(ValueError, match=message):
        LayeredModel(**CRUST | change)


def test_a_model_can_be_built_from_traced_values_and_differentiated():
    def delay(depth):
        model = LayeredModel(**CRUST | {"thickness": [depth, 0]})
        return (model.thickness / model.vs).sum()

    assert jax.jit(jax.grad(delay))(35.0) == pytest.approx(1 / 3.6)
    slopes = jax.jit(jax.grad(lambda model: -model.vs.sum()))(LayeredModel(**CRUST))
    np.testing.assert_array_equal(slopes.vs, [-1, -1])
