"""The distance from a rigid plane, sphere or cylinder."""

from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.simulation.settings import ObstacleSettings

_AT_CENTRE = 1e-9  # of the radius. A point that is closer has no normal, and gets a vector of nearly zero.


class Distance(NamedTuple):
    gap: Floats  # (n,) in mm, negative inside the obstacle
    normal: Floats  # (n, 3): d gap / dx, which points at the part
    curvature: Floats  # (n, 3, 3): d normal / dx in 1/mm


def origin(obstacle: ObstacleSettings) -> Floats:
    return np.array(obstacle.point or obstacle.centre)


def _unit(vector: object) -> Floats:
    direction = np.array(vector, dtype=float)
    return direction / np.linalg.norm(direction)


def distance(obstacle: ObstacleSettings, points: Floats) -> Distance:
    """Of points (n, 3) from the obstacle where it starts.

    A plane has g = n . (x - point). The others have g = |r| - radius with r = Q (x - centre), where Q is the identity
    for a sphere and removes the part along the axis for a cylinder. A hollow one has -g.
    """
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
