"""The check that supports and obstacles leave no piece of a part free to move as a rigid body."""

from collections.abc import Mapping

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.errors import InputError
from workbench.fem.linear import rigid_modes
from workbench.geometry import meshing
from workbench.simulation.obstacles import distance
from workbench.simulation.settings import SimulationSettings
from workbench.simulation.surfaces import place_of

_SINGULAR = 1e-10  # an eigenvalue below this share of the largest is zero


def check_held(settings: SimulationSettings, points: Floats, cells: Integers, nodes: Mapping[str, Integers]) -> None:
    """Raises InputError, and names the motion that is free. ``nodes`` are those of each surface and obstacle."""
    springs = _springs(settings, points, nodes)
    pieces = meshing.pieces(cells)
    for piece in range(pieces.max() + 1):
        inside = pieces == piece
        motion = _free_motion(points[inside], springs[inside])
        if motion is None:
            continue
        what = "the part"
        fix = "Prescribe more components of displacement"
        if settings.obstacles:
            fix += ", or give an obstacle friction"
        if pieces.any():
            what = f"the separate piece around {place_of(points[inside].mean(axis=0))}"
            fix += ", or join the pieces with BooleanFragments"
        raise InputError(settings.geometry, f"nothing keeps {what} from {motion}", fix, "simulation.surfaces")


def _springs(settings: SimulationSettings, points: Floats, nodes: Mapping[str, Integers]) -> Floats:
    """A unit spring along each direction in which a node is held or may touch, as stiffnesses (nodes, 3, 3)."""
    springs = np.zeros((len(points), 3, 3))
    if settings.section:  # a section stays in its plane, and the hoop stress holds the radius of a ring
        springs += np.diag([settings.section == "axisymmetric", 0.0, 1.0])
    for name, surface in settings.surfaces.items():
        springs[nodes[name]] += np.diag(surface.held)
    for name, obstacle in settings.obstacles.items():
        normals = distance(obstacle, points[nodes[name]]).normal
        springs[nodes[name]] += np.eye(3) if obstacle.friction else normals[:, :, None] * normals[:, None]
    return springs


def _free_motion(points: Floats, springs: Floats) -> str | None:
    """In words, a rigid motion that strains no spring."""
    modes = rigid_modes((points - points.mean(axis=0)) / np.ptp(points, axis=0).max())
    stiffness = np.einsum("ani,nij,bnj->ab", modes, springs, modes, optimize=True)  # three translations, three turns
    eigenvalues, motions = np.linalg.eigh(stiffness)
    zero = _SINGULAR * eigenvalues[-1]
    if eigenvalues[0] > zero:
        return None
    if np.linalg.eigvalsh(stiffness[:3, :3])[0] <= zero:
        return f"moving along {'xyz'[stiffness.diagonal()[:3].argmin()]}"
    return f"turning about {'xyz'[np.abs(motions[3:, 0]).argmax()]}"
