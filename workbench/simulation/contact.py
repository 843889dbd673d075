"""Contact at the quadrature points of some faces: what all kinds share, and that with a rigid obstacle.

The penalty k rises by itself until the part sinks in by under a thousandth of its deformation.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.geometry.facets import Distance
from workbench.simulation.body import Body
from workbench.simulation.contact_law import ContactLaw, Touch, dot, quotient
from workbench.simulation.faces import FacePoints
from workbench.simulation.obstacles import distance_from, origin
from workbench.simulation.programme import along
from workbench.simulation.settings import ObstacleSettings

# Tuned on the O-ring, a platen and a sphere on a block: stiffer ones cost iterations and change no force by 0.1 %.
_FIRST_PENALTY = 100.0  # k, in shear moduli for each spacing of the nodes
_SINKING = 1e-3  # the depth that is allowed, against the deformation
_OVERSHOOT = 2.0  # k rises by this much more than it must, so that the next step can keep it
_LARGEST_RISE = 30.0  # of k at once
# A spring in the tangent alone, against k. It holds a part that only the obstacle holds until the two touch.
_TETHER = 1e-10
# Lengths, in spacings of the nodes.
_ROUND_OFF = 1e-9
_SLIGHT = 1e-3  # the least deformation that is reckoned with, and how deep a loose part first sinks in


class Contact(ABC):
    """This rank's faces that may touch something. All methods are collective."""

    fresh: Touch  # the state before any load

    def __init__(self, body: Body, faces: Integers, friction: float, first_penalty: float = _FIRST_PENALTY) -> None:
        self.body = body
        self._grid = body.grid
        self._points = FacePoints(body, faces)
        softest = min(solid.shear_modulus for solid in body.solids)
        self.law = ContactLaw(
            penalty=first_penalty * softest / self._grid.spacing,
            friction=friction,
            round_off=_ROUND_OFF * self._grid.spacing,
        )
        self._last: Any = None  # the linearisation of the last iteration at this load and penalty

    def apply(self, load: float) -> None:
        """Begin to solve for this load factor."""
        self._last = None

    @abstractmethod
    def touch(self, before: Touch) -> Touch:
        """The tractions for the body's unknown as it is now."""

    @abstractmethod
    def forces(self, touch: Touch, before: Touch) -> Floats:
        """The nodal forces on this rank's own unknowns."""

    @abstractmethod
    def add_tangent(self, matrix: Any, touch: Touch, before: Touch, stuck: bool) -> None:
        """Add its stiffness, or that of points which are ``stuck`` wherever they touch an obstacle."""

    def stiffen(self, touch: Touch) -> bool:
        """Raise k if the part sinks in too far, against its deformation towards the obstacle."""
        forces = touch.normal_traction * self._points.areas[:, None]
        sizes = np.linalg.norm(forces, axis=1, keepdims=True)
        total = self._grid.total(sizes.sum())
        if not total:
            return False
        # The mean depth and the principal direction of the normals, both weighted by force.
        depth = self._grid.total(dot(forces, touch.normal_traction).sum()) / total / self.law.penalty
        _, directions = np.linalg.eigh(self._grid.total(forces.T @ quotient(forces, sizes)))
        deformation = self._grid.span(self.body.displacements @ directions[:, -1])
        allowed = _SINKING * max(deformation, _SLIGHT * self._grid.spacing)
        if depth <= allowed:
            return False
        self.law = replace(self.law, penalty=self.law.penalty * min(_OVERSHOOT * depth / allowed, _LARGEST_RISE))
        self._last = None
        return True

    def pressure(self, touch: Touch) -> Floats:
        """Force over deformed area at this rank's nodes, (nodes,) in MPa."""
        return self._points.smoothed_ratio(self._normal_forces(touch), self._facing_areas(touch)).clip(min=0)

    def _normal_forces(self, touch: Touch) -> Floats:
        """What the points carry, (points,) in N."""
        return np.linalg.norm(touch.normal_traction, axis=1) * self._points.areas

    def peak_pressures(self, touch: Touch) -> Floats:
        """The largest on each side of this rank's cells, (cells, sides) in MPa."""
        forces = np.linalg.norm(touch.normal_traction, axis=1) * self._points.areas
        peaks = np.zeros((len(self._grid.cells), len(self._grid.cell.faces)))
        peaks[*self._points.faces.T] = self._points.by_face(quotient(forces, self._facing_areas(touch))).max(axis=1)
        return peaks

    def _facing_areas(self, touch: Touch) -> Floats:
        return np.linalg.norm(self._points.area_vectors(self.body.positions), axis=1)


class _Linearisation(NamedTuple):
    touch: Touch
    stiffness: Floats  # -dt/dy there


class RigidContact(Contact):
    """With one obstacle, by the law of contact_law.py."""

    def __init__(self, body: Body, settings: ObstacleSettings, faces: Integers, first_load: float) -> None:
        """An obstacle that starts inside the part is drawn back, and returns by ``first_load``."""
        super().__init__(body, faces, settings.friction)
        self.settings = settings
        self._first_load = first_load
        self._distance_at_start = distance_from(settings)
        self._travel = np.zeros(3)  # of the obstacle, mm
        self._retreat = 0.0  # of its surface, mm

        start = self._positions()
        self._overlap = self._grid.largest(-self._distance_at_start(start).gap)  # mm
        self.fresh = Touch(position=start, normal_traction=np.zeros_like(start), friction=np.zeros_like(start))

    def apply(self, load: float) -> None:
        super().apply(load)
        self._travel = np.zeros(3) + along(self.settings.displacement, load)
        self._retreat = self._overlap * max(0.0, 1 - load / self._first_load)

    def _positions(self) -> Floats:
        """Of the points, against the obstacle."""
        return self._points.interpolate(self.body.positions) - self._travel

    def _distance(self, positions: Floats) -> Distance:
        found = self._distance_at_start(positions)
        return found._replace(gap=found.gap + self._retreat)

    def touch(self, before: Touch) -> Touch:
        positions = self._positions()
        return self.law.touch(positions, self._distance(positions), before)

    def forces(self, touch: Touch, before: Touch) -> Floats:
        return self._points.nodal_forces(touch.traction)

    def add_tangent(self, matrix: Any, touch: Touch, before: Touch, stuck: bool) -> None:
        foreseen = before.traction
        if self._last is not None:
            motion = touch.position - self._last.touch.position
            foreseen = self._last.touch.traction - np.einsum("nij,nj->ni", self._last.stiffness, motion)
        found = self._distance(touch.position)
        stiffness = self.law.stiffness(touch, found, before, foreseen)
        self._last = _Linearisation(touch, stiffness)
        spring = self.law.penalty * np.eye(3)
        if stuck:
            stiffness = spring * (found.gap < 0)[:, None, None]
        self._points.add_stiffness(matrix, stiffness + _TETHER * spring)

    def reach(self, touch: Touch, step: Floats) -> float:
        """The share of a nodal ``step`` (nodes, 3) after which the part just touches, or 1. Collective."""
        found = self._distance(touch.position)
        approach = -dot(self._points.interpolate(step), found.normal)[:, 0]
        room = np.maximum(found.gap, 0) + _SLIGHT * self._grid.spacing
        return 1 / max(1.0, self._grid.largest(approach / room))

    def resultants(self, touch: Touch) -> Floats:
        """The displacement, the force on the part, and its moment about the displaced point or centre, (3, 3)."""
        forces = touch.traction * self._points.areas[:, None]
        moments = np.cross(touch.position - origin(self.settings), forces)
        moment = self._grid.total(moments.sum(axis=0)) * (not self.body.idealisation.is_ring)
        return np.array([self._travel, self._grid.total(forces.sum(axis=0)), moment])

    def _facing_areas(self, touch: Touch) -> Floats:
        deformed = self._points.area_vectors(self.body.positions)
        return np.abs(dot(deformed, self._distance(touch.position).normal))[:, 0]
