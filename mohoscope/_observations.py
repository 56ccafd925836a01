"""Measured data in Mohoscope's units and conventions, whatever file they came from."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np


@dataclass(frozen=True)
class Station:
    """A station's code, position in degrees and elevation in km, as far as they are known."""

    name: str = ""
    network: str = ""
    latitude: float | None = None
    longitude: float | None = None
    elevation: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class ReceiverFunction:
    """One receiver function, of a single event or a stack.

    Attributes:
        times: s after the direct wave, evenly spaced.
        amplitude: with unit-peak scaling.
        slowness: s/km.
        gauss: the a of the filter exp(−ω²/4a²), in rad/s.
        sigma: standard deviation of the amplitude, one value or one per sample.
        back_azimuth: degrees.
        component: R or Q (in the ray's plane), T (across it), Z or L (S receiver functions).
        phase: the incident wave.
        station: where it was recorded.
        event: a label shared by the components of one event.
        source: the file it was read from.
        members: the receiver functions behind a stack, on the stack's times.
    """

    times: np.ndarray
    amplitude: np.ndarray
    slowness: float
    gauss: float
    sigma: float | np.ndarray | None = None
    back_azimuth: float | None = None
    component: Literal["R", "Q", "T", "Z", "L"] = "R"
    phase: Literal["P", "S"] = "P"
    station: Station = field(default_factory=Station)
    event: str = ""
    source: str = ""
    members: tuple["ReceiverFunction", ...] = field(default=(), repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class DispersionCurve:
    """Velocities of one surface-wave mode.

    Attributes:
        periods: s.
        values: km/s.
        sigma: standard deviation of each value in km/s, if known.
        wave: the wave type.
        velocity: the kind of velocity.
        mode: 0 for the fundamental.
        source: the file it was read from.
    """

    periods: np.ndarray
    values: np.ndarray
    sigma: np.ndarray | None = None
    wave: Literal["rayleigh", "love"] = "rayleigh"
    velocity: Literal["phase", "group"] = "phase"
    mode: int = 0
    source: str = ""
