"""The metrics of `within`, and the Euclidean space in which each is searched."""

import math
from dataclasses import dataclass

import numpy as np

from jaxcov.common.arrays import Floats
from jaxcov.hints import SiteMetric
from jaxcov.neighbours.vectors import near_unit_length

EARTH_RADIUS = 6_371_008.8
"""The mean radius of the Earth, in metres."""

# A distance in the search space is within this share of the one that the metric's formula implies.
_RELATIVE_ERROR = 1e-9
# The most that rounding adds to a distance on the unit sphere; or to a cosine, for each dimension.
_SPHERE_ERROR, _COSINE_ERROR = 1e-14, 1e-15
# The square of anything smaller loses digits.
_LEAST_LENGTH = 1e-150


@dataclass(frozen=True)
class Geometry:
    """A metric and a radius. Coordinates are float64, in the last axis of an array."""

    metric: SiteMetric
    radius: float

    def distances(self, sites: Floats, points: Floats) -> Floats:
        """Return the distances of some pairs by the metric's usual formula, which is final."""
        if self.metric == "euclidean":
            return np.asarray(np.linalg.norm(sites - points, axis=-1))
        if self.metric == "cosine":
            a, b = near_unit_length(sites), near_unit_length(points)
            cosines = (a * b).sum(axis=-1) / np.sqrt((a * a).sum(axis=-1) * (b * b).sum(axis=-1))
            return np.asarray(np.clip(1 - cosines, 0, 2))
        a, b = np.radians(sites), np.radians(points)
        halves = np.sin((b - a) / 2) ** 2
        haversines = halves[..., 0] + np.cos(a[..., 0]) * np.cos(b[..., 0]) * halves[..., 1]
        return np.asarray(2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(haversines, 1))))

    def in_space(self, coordinates: Floats) -> Floats:
        """Return vectors whose Euclidean distances are in the same order as the metric's."""
        if self.metric == "euclidean":
            return coordinates
        if self.metric == "cosine":
            scaled = near_unit_length(coordinates)
            return np.asarray(scaled / np.linalg.norm(scaled, axis=-1, keepdims=True))
        latitudes, longitudes = np.radians(coordinates).T
        rings = np.cos(latitudes)
        axes = rings * np.cos(longitudes), rings * np.sin(longitudes), np.sin(latitudes)
        return np.stack(axes, axis=-1)

    def band(self, dimensions: int) -> tuple[float, float]:
        """Return two distances in the search space, between which only `distances` can decide.

        A pair that is nearer than the first is within the radius, and none beyond the second is.
        """
        if self.metric == "euclidean":
            low, high = self.radius - _LEAST_LENGTH, self.radius + _LEAST_LENGTH
        elif self.metric == "cosine":
            error = _COSINE_ERROR * (dimensions + 4)
            low, high = (math.sqrt(2 * max(self.radius + x, 0)) for x in (-error, error))
        else:
            chord = 2 * math.sin(min(self.radius / EARTH_RADIUS, math.pi) / 2)
            low, high = chord - _SPHERE_ERROR, chord + _SPHERE_ERROR
        return max(low, 0) * (1 - _RELATIVE_ERROR), high * (1 + _RELATIVE_ERROR)

    def circles(self, centres: Floats, corners: int) -> Floats:
        """Return [centres, corners, 2]: the places at the radius around some in two dimensions."""
        bearings = np.linspace(0, 2 * np.pi, corners)
        if self.metric == "euclidean":
            directions = np.stack([np.cos(bearings), np.sin(bearings)], axis=1)
            return np.asarray(centres[:, None] + self.radius * directions)
        latitudes, longitudes = np.radians(centres).T[..., None]
        arc = min(self.radius / EARTH_RADIUS, math.pi)
        north = math.sin(arc) * np.cos(bearings)
        heights = np.sin(latitudes) * math.cos(arc) + np.cos(latitudes) * north
        outwards = np.cos(latitudes) * math.cos(arc) - np.sin(latitudes) * north
        turns = np.arctan2(math.sin(arc) * np.sin(bearings), outwards)
        angles = np.stack([np.arcsin(heights.clip(-1, 1)), longitudes + turns], axis=-1)
        return np.asarray(np.degrees(angles))

    def __str__(self) -> str:
        unit = {"euclidean": "", "cosine": " by cosine", "haversine": " m"}[self.metric]
        return f"{self.radius:,.10g}{unit}"
