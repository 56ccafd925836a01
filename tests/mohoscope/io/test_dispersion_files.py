import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mohoscope import DispersionCurve, InputError
from mohoscope._io.dispersion import read_dispersion, write_surf96


def read(tmp_path, text, **options):
    (path := tmp_path / "curve.txt").write_text(text)
    return read_dispersion(path, **options)


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("20 3.6 0.02\n10 3.2 0.01", "Rayleigh phase"),
        ("# from AFTAN output\n10 3.2 0.01\n20 3.6 0.02", "Rayleigh phase"),
        ("# Love group velocity\n10 3.2 0.01\n20 3.6 0.02", "Love group"),
        ("# Period (s) Group velocity (km/s) Error\n10 3.2 0.01\n20 3.6 0.02", "Rayleigh group"),
        ("error,velocity,period\n0.01,3.2,10\n0.02,3.6,20", "Rayleigh phase"),
        ("Frequency (Hz);U (m/s);sd\n0,1;3200;10\n0,05;3600;20", "Rayleigh group"),
        ("period,c,sd\ns,m/s,m/s\n10,3200,10\n20,3600,20", "Rayleigh phase"),
        ("wave,type,t,v,sd\nL,U,10,3.2,0.01\nLove,group,20,3.6,0.02", "Love group"),
        ("wave,kind,t,v,sd\nR,group,10,3.2,0.01\nR,group,20,3.6,0.02", "Rayleigh group"),
        ("# group, phase-matched filter\n10 3.2 0.01\n20 3.6 0.02", "Rayleigh group"),
        ("T Vgroup err\n10 3.2 0.01\n20 3.6 0.02", "Rayleigh group"),
        ("Period LoveGroupVel Error\n10 3.2 0.01\n20 3.6 0.02", "Love group"),
        (
            "SURF96 L C X 0 20 3.6 0.02 7.5\nsurf96 l c t 0 10 3.2 0.01\nSURF96 R G X 0 9 1e-4 1",
            "Love phase",
        ),
    ],
)
def test_layouts_give_one_curve(tmp_path, text, label):
    (curve,) = read(tmp_path, text)
    assert curve.label == f"{label} velocity"
    np.testing.assert_allclose(
        [curve.periods, curve.values, curve.sigma], [[10, 20], [3.2, 3.6], [0.01, 0.02]]
    )


def test_the_caller_can_name_the_wave(tmp_path):
    (curve,) = read(tmp_path, "10 3.2\n20 3.6", wave="love", velocity="group")
    assert (curve.wave, curve.velocity, curve.sigma) == ("love", "group", None)
    with pytest.raises(InputError, match="says group, but phase"):
        read(tmp_path, "period group_velocity\n10 3.2\n20 3.6", velocity="phase")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("10 3200\n20 3600", "m/s"),
        ("0.1 3.2\n0.05 3.6", "frequency"),
        ("3.2 10\n3.6 20", "swapped"),
        ("1 10 3.2 0.1\n2 20 3.6 0.1", "cannot tell"),
        ("period phase group\n10 3.2 3\n20 3.6 3", "both phase and group"),
        ("10 3.2 2.9\n20 3.6 3.1", "exceeds a quarter"),
        ("10 3.2 20\n20 3.6 30", "errors in km/s"),
        ("10 3.2 -1\n20 3.6 1", "line 1: the error -1 is negative"),
        ("0 3.2\n20 3.6", "positive periods"),
        ("SURF96 R C X 0 10 3.2 0.1\nSURF96 X C X 0 20 3.6 0.1", "line 2"),
        ("SURF96 R C X 0.5 10 3.2 0.1", "no mode 0.5"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@given(
    periods=st.lists(st.integers(1, 3000), min_size=1, max_size=20, unique=True),
    wave=st.sampled_from(["rayleigh", "love"]),
    velocity=st.sampled_from(["phase", "group"]),
    mode=st.integers(0, 3),
    sigma=st.none() | st.floats(1e-7, 9),
)
def test_surf96_round_trip(tmp_path_factory, periods, wave, velocity, mode, sigma):
    periods = np.sort(periods) / 10
    curve = DispersionCurve(
        periods=periods,
        values=3 + periods / 300,
        sigma=sigma,
        wave=wave,
        velocity=velocity,
        mode=mode,
    )
    write_surf96([curve], path := tmp_path_factory.getbasetemp() / "round_trip.dsp")
    (back,) = read_dispersion(path)
    assert back.label == curve.label
    np.testing.assert_allclose([back.periods, back.values], [periods, curve.values], atol=1e-6)
    assert back.sigma is None if sigma is None else back.sigma == pytest.approx(sigma, rel=1e-5)


def test_no_value_of_snu_is_lost(field_data):
    assert sum(c.periods.size for c in read_dispersion(field_data / "snu" / "nnall.dsp")) == 436
