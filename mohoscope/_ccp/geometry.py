"""Points on a sphere as unit vectors, and their place along a great-circle profile."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mohoscope._errors import InputError
from mohoscope._observations import EARTH_RADIUS


def to_vectors(latitude: ArrayLike, longitude: ArrayLike) -> np.ndarray:
    north, east = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


def to_degrees(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def _along(origin: np.ndarray, heading: np.ndarray, distance: ArrayLike) -> np.ndarray:
    angle = np.asarray(distance)[..., None] / EARTH_RADIUS
    return np.cos(angle) * origin + np.sin(angle) * heading


def travel(latitude: float, longitude: float, azimuth: float, distance: ArrayLike) -> np.ndarray:
    """The points at `distance` km from a place, toward `azimuth`."""
    north, east = to_vectors(latitude + 90, longitude), to_vectors(0, longitude + 90)
    heading = np.cos(np.radians(azimuth)) * north + np.sin(np.radians(azimuth)) * east
    return _along(to_vectors(latitude, longitude), heading, distance)


@dataclass(frozen=True, eq=False)
class Line:
    """A stretch of a great circle: its start, its heading there and its length in km."""

    start: np.ndarray
    heading: np.ndarray
    length: float

    @classmethod
    def between(cls, start: np.ndarray, end: np.ndarray) -> Self:
        heading = end - (end @ start) * start
        sine = np.linalg.norm(heading)
        if sine * EARTH_RADIUS < 0.1:
            raise InputError("The profile's ends coincide or are antipodes. Move one of them.")
        return cls(start, heading / sine, float(EARTH_RADIUS * np.arctan2(sine, end @ start)))

    @classmethod
    def through(cls, points: np.ndarray, margin: float) -> Self:
        """The line along the points' long axis, heading east, and `margin` km beyond them."""
        centre = points.mean(axis=0) / np.linalg.norm(points.mean(axis=0))
        east = to_vectors(0, to_degrees(centre)[1] + 90)
        _, spread, axes = np.linalg.svd(points - np.outer(points @ centre, centre), False)
        # A single station has no long axis.
        heading = axes[0] if spread[0] * EARTH_RADIUS > 0.1 else east
        heading = heading * np.copysign(1, heading @ east)
        along, _ = cls(centre, heading, 0.0).locate(points)
        return cls.between(*_along(centre, heading, [along.min() - margin, along.max() + margin]))

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Distances in km along the line, and to its right."""
        along = np.arctan2(points @ self.heading, points @ self.start)
        across = np.arcsin(np.clip(points @ np.cross(self.heading, self.start), -1, 1))
        return EARTH_RADIUS * along, EARTH_RADIUS * across

    def at(self, distance: ArrayLike) -> np.ndarray:
        return _along(self.start, self.heading, distance)
