"""The distance from a rigid obstacle."""

from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from workbench.arrays import Floats
from workbench.geometry.facets import Distance, Facets
from workbench.geometry.files import files_of, path_of
from workbench.geometry.shapes import read_shape
from workbench.simulation.settings import ObstacleSettings

_AT_CENTRE = 1e-9  # of the radius. A point that is closer has no normal, and gets a vector of nearly zero.
_OUTLINE_POINTS = 120  # along each axis


def origin(obstacle: ObstacleSettings) -> Floats:
    """What moments are taken about: its point or centre, or the origin of its file."""
    return np.array(obstacle.point or obstacle.centre or (0.0, 0.0, 0.0))


def facets_of(file: str) -> Facets:
    path = path_of(file)
    return _read(path, tuple(it.stat().st_mtime_ns for it in files_of(path) if it.is_file()))


@lru_cache(maxsize=8)
def _read(path: Path, changed: tuple[int, ...]) -> Facets:
    return read_shape(path)


def _unit(vector: object) -> Floats:
    direction = np.array(vector, dtype=float)
    return direction / np.linalg.norm(direction)


def distance_from(obstacle: ObstacleSettings) -> Callable[[Floats], Distance]:
    """``distance`` as a function of the points alone, which looks at no file again."""
    return facets_of(obstacle.file).distance if obstacle.file else partial(distance, obstacle)


def distance(obstacle: ObstacleSettings, points: Floats) -> Distance:
    """Of points (n, 3) from the obstacle where it starts.

    A plane has g = n . (x - point). The others have g = |r| - radius with r = Q (x - centre), where Q is the identity
    for a sphere and removes the part along the axis for a cylinder. A hollow one has -g.
    """
    if obstacle.file:
        return facets_of(obstacle.file).distance(points)
    arms = points - origin(obstacle)
    if obstacle.shape == "plane":
        normal = _unit(obstacle.normal)
        return Distance(
            gap=arms @ normal, normal=np.tile(normal, (len(arms), 1)), curvature=np.zeros((len(arms), 3, 3))
        )
    Q = np.eye(3)
    if obstacle.axis:
        Q -= np.outer(_unit(obstacle.axis), _unit(obstacle.axis))
    assert obstacle.radius is not None
    lengths = np.linalg.norm(arms @ Q, axis=1).clip(min=_AT_CENTRE * obstacle.radius)
    normals = arms @ Q / lengths[:, None]
    curvature = (Q - normals[:, :, None] * normals[:, None]) / lengths[:, None, None]
    sign = -1.0 if obstacle.hollow else 1.0
    return Distance(gap=sign * (lengths - obstacle.radius), normal=sign * normals, curvature=sign * curvature)


def outline(obstacle: ObstacleSettings, low: Floats, high: Floats) -> Floats:
    """Segments (any, 2, 2) in mm along its cut with the x-y plane, at least between the corners low and high."""
    if obstacle.file:
        return facets_of(obstacle.file).corners[..., :2]
    from contourpy import contour_generator

    x, y = np.meshgrid(*np.linspace(low[:2], high[:2], _OUTLINE_POINTS).T)
    gaps = distance(obstacle, np.c_[x.ravel(), y.ravel(), np.zeros(x.size)]).gap.reshape(x.shape)
    lines = [np.asarray(line) for line in contour_generator(x, y, gaps).lines(0.0)]
    return np.concatenate([np.empty((0, 2, 2)), *(np.stack([line[:-1], line[1:]], axis=1) for line in lines)])
