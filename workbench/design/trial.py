"""One specimen, pulled as far as the limits allow, and the uncertainty that its refinement would leave."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from workbench.arrays import Floats
from workbench.design.brief import Brief
from workbench.design.shape import UNSEEN, Shape
from workbench.fem.coupon import Coupon, Deformation, State
from workbench.fem.elements import Elements
from workbench.fem.loading import Loading
from workbench.fem.remeshing import QUICK
from workbench.materials import kinematics as kin
from workbench.measurement.cloud.mesher import mesh_polygon
from workbench.measurement.measurement import KNOWN, UNKNOWN, Boundary, Cloud, Measurement
from workbench.refinement.comparison import Comparison
from workbench.refinement.replica import Replica

FRAMES = 4  # stand for the frames of the real test
_BEYOND = 1.25  # the grips go no further than this many times the stretch that matters
_LOAD_CELL = 0.8  # of its range, since the guess may be too soft
# A camera's points across the specimen, their noise as a share of their spacing, and that of the force.
_POINTS, _NOISE, _FORCE_NOISE = 80, 0.004, 1e-3


@dataclass(frozen=True, eq=False)
class Trial:
    shape: Shape
    brief: Brief
    coupon: Coupon
    states: list[State]
    limit: str  # what keeps the grips from going further

    @classmethod
    def of(cls, shape: Shape, brief: Brief) -> "Trial":
        """Raises Stopped, or InputError if it cannot be meshed."""
        size = min(np.sqrt(2.31 * shape.width * shape.length / QUICK[0]), shape.length / 6)
        points, cells = mesh_polygon("the specimen", shape.polygon(), size, 0, np.empty((0, 2)), QUICK[1])
        grips = np.isclose(points[:, 1], [[0.0], [shape.length]], atol=1e-6)
        linear = Elements(
            points, cells, brief.thickness, np.outer(grips.any(0), [True, True]), grips[..., None] & [False, True]
        )
        coupon = Coupon(linear.quadratic().untangled(), brief.out_of_plane)
        loading, probe = Loading(coupon, brief.elastic, last_step=0.03), cls(shape, brief, coupon, [], "")

        def pulled(travel: float, last: State | None) -> State:
            target = travel * coupon.elements.points / shape.length * [0, 1]
            if last is None:
                return loading.solve(target, Deformation(target, coupon.rest.J))
            return loading.solve(target, last.guess, last.guess)

        # The shares of the limits grow about in proportion to the travel, so each frame foresees the last better.
        states, last = [], pulled(0.1 * (brief.stretch - 1) * shape.length, None)
        for frame in range(1, FRAMES + 1):
            shares = probe.shares(last)
            limit = max(shares, key=shares.__getitem__)
            last = pulled(probe.travel_of(last) / shares[limit] * frame / FRAMES, last)
            states.append(last)
        while (excess := max(probe.shares(states[-1]).values())) > 1:
            states[-1] = pulled(probe.travel_of(states[-1]) / max(excess, 1.01), states[-1])
        return cls(shape, brief, coupon, states, limit)

    @staticmethod
    def travel_of(state: State) -> float:
        return float(state.displacements[:, 1].max())

    def force_of(self, state: State) -> float:
        return float(self.coupon.members[1] @ state.forces)

    @cached_property
    def _seen(self) -> Floats:
        """1 at the quadrature points away from the grips, whose corners are singular."""
        elements = self.coupon.elements
        y = np.repeat(elements.points[elements.cells, 1].mean(axis=1), 3) / self.shape.length
        return 1.0 * (np.abs(y - 0.5) < 0.5 - UNSEEN)

    def largest_stretch(self, state: State) -> float:
        """The rim of a hole stretches a little more than the quadrature points next to it, which is allowed for."""
        stretch = np.sqrt(np.linalg.eigvalsh(state.F.mT @ state.F)[:, -1])
        return float(1 + (1.08 if self.shape.holes else 1.0) * ((stretch - 1) * self._seen).max())

    def wrinkling(self, state: State) -> float:
        """An estimate of the compression across the load over that at which the sheet buckles.

        A plate of stiffness D = E t^3 / 9, under the tension s1 and over a length l, buckles at
        s2 = 4 pi^2 D / (t l^2) + 2 pi sqrt(D s1 / t) / l. The square of l is the area of a compressed zone.
        """
        F = state.F[:, :2, :2]
        sigma = state.stress.reshape(-1, 2, 2) @ F.mT / kin.determinant(state.F)[:, None, None]
        low, high = np.linalg.eigvalsh((sigma + sigma.mT) / 2).T
        if not (zone := self._seen * low < -0.01 * high.max()).any():
            return 0.0
        areas = (self.coupon.volumes * kin.determinant(F))[zone] / self.brief.thickness
        s2, s1, thinning = np.average([-low[zone], np.maximum(high[zone], 0), state.F[zone, 2, 2]], 1, areas)
        length = np.sqrt(areas.sum() / max(2 * len(self.shape.holes), 1))
        bending = self.brief.modulus * (thinning * self.brief.thickness) ** 2 / 9
        return float(s2 / (4 * np.pi**2 * bending / length**2 + 2 * np.pi * np.sqrt(bending * s1) / length))

    def shares(self, state: State) -> dict[str, float]:
        """How much of each limit is used."""
        brief = self.brief
        return {
            "the stretch that matters": self.travel_of(state)
            / self.shape.length
            / (_BEYOND * (brief.stretch - 1) + 0.25 * min(brief.stretch - 1, 1)),
            "the largest local stretch": (self.largest_stretch(state) - 1) / (brief.max_stretch - 1),
            "the load cell": self.force_of(state) / (_LOAD_CELL * brief.max_force),
            "wrinkling": self.wrinkling(state),
        }

    def comparison(self) -> Comparison:
        """With the simulation as its own measurement, which the refinement drives at the ends of what is seen.

        The noise alternates from point to point and from frame to frame, so that no specimen is lucky with it.
        """
        shape, elements, count = self.shape, self.coupon.elements, self.coupon.elements.cells[:, :3].max() + 1
        spacing = max(shape.width, shape.length) / _POINTS
        x, y = (
            np.arange(a, size - a / 2, spacing)
            for a, size in ((spacing, shape.width), (UNSEEN * shape.length, shape.length * (1 - UNSEEN / 2)))
        )
        points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        points = points[shapely.contains_xy(shape.polygon().buffer(-0.7 * spacing), *points.T)]
        at_points, signs = elements.interpolation(points)[0], (-1.0) ** np.arange(FRAMES)
        # Three times as many real frames, each with this much more noise, tell as much.
        noise = _NOISE * spacing * np.multiply.outer(np.outer(signs, (-1.0) ** np.arange(len(points))), [1, 1])
        cloud = Cloud(points, np.array([at_points @ state.displacements for state in self.states]) + noise)
        ends = np.array([[1], [-1]]) * (elements.points[:, 1] / shape.length - 0.5) < UNSEEN - 0.5
        driven = replace(elements, driven=np.outer(ends.any(0), [True, True]), members=ends[..., None] & [False, True])
        role = np.full((count, 2), KNOWN)
        role[ends[0, :count]], role[ends[1, :count]] = (UNKNOWN, 0), (UNKNOWN, 1)
        force = np.array([self.force_of(state) for state in self.states])
        test = Measurement(
            "the specimen",
            elements.points[:count],
            elements.cells[:, :3],
            np.array([state.displacements[:count] for state in self.states]),
            self.brief.thickness,
            "incompressible" if self.coupon.incompressible else "unknown",
            Boundary(role, np.outer(force + _FORCE_NOISE * force[-1] * signs / 2, [-1, 1]), ("lower", "upper")),
            tuple(map(str, range(FRAMES))),
            load_axis=1,
            cloud=cloud,
        )
        return Comparison(Replica(test, test, Coupon(driven, test.out_of_plane), True), self.states)
