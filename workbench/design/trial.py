"""One specimen, pulled as far as the limits allow, and the uncertainty that its refinement would leave."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from workbench.arrays import Floats, Mask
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
_LAST_STEP = 0.03  # specimens are only ranked, so Newton's method may end early
_ROWS = 6  # a short specimen has at least this many cells along its length
_FIRST_PULL = 0.1  # of the stretch that matters: a probe for how quickly the limits are used up
_LEAST_RETREAT = 1.01  # the factor by which a travel that breaks a limit is cut at least
# The grips go no further than this many times the strain that matters, and this share of it (up to 1) more.
_BEYOND = 1.25
_BEYOND_SMALL = 0.25
_LOAD_CELL = 0.8  # of its range, since the guess may be too soft
_RIM_STRAIN = 1.08  # the strain at a hole's rim over that at the quadrature points next to it
_COMPRESSED = 0.01  # a point is compressed where its lower stress is beyond this share of the largest tension

# The imagined camera: its points across the specimen, their noise, and how near they come to an edge.
_POINTS = 80
_NOISE = 0.004  # of their spacing
_MARGIN = 0.7  # of their spacing
_FORCE_NOISE = 1e-3  # of the largest force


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
        coupon = Coupon(_gripped(shape, brief.thickness), brief.out_of_plane)
        loading = Loading(coupon, brief.elastic, _LAST_STEP)
        probe = cls(shape, brief, coupon, states=[], limit="")
        stretching = coupon.elements.points / shape.length * [0, 1]  # the uniform field of a travel of 1 mm

        first = _FIRST_PULL * (brief.stretch - 1) * shape.length * stretching
        last = loading.solve(first, Deformation(first, coupon.rest.J))

        # The shares of the limits grow about in proportion to the travel, so each frame foresees the last better.
        states = []
        for frame in range(1, FRAMES + 1):
            shares = probe.shares(last)
            limit = max(shares, key=shares.__getitem__)
            travel = probe.travel_of(last) / shares[limit] * frame / FRAMES
            last = loading.solve(travel * stretching, last.guess, last.guess)
            states.append(last)
        while (excess := max(probe.shares(last).values())) > 1:
            travel = probe.travel_of(last) / max(excess, _LEAST_RETREAT)
            last = loading.solve(travel * stretching, last.guess, last.guess)
        return cls(shape, brief, coupon, [*states[:-1], last], limit)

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
        """Of all that is seen."""
        stretch = np.sqrt(np.linalg.eigvalsh(state.F.mT @ state.F)[:, -1])
        strain = ((stretch - 1) * self._seen).max()
        return float(1 + strain * (_RIM_STRAIN if self.shape.holes else 1.0))

    def wrinkling(self, state: State) -> float:
        """An estimate of the compression across the load over that at which the sheet buckles.

        A plate of stiffness D = E t^3 / 9, under the tension s1 and over a length l, buckles at
        s2 = 4 pi^2 D / (t l^2) + 2 pi sqrt(D s1 / t) / l. The square of l is the area of a compressed zone.
        """
        F = state.F[:, :2, :2]
        sigma = state.stress.reshape(-1, 2, 2) @ F.mT / kin.determinant(state.F)[:, None, None]
        low, high = np.linalg.eigvalsh((sigma + sigma.mT) / 2).T
        zone = self._seen * low < -_COMPRESSED * high.max()
        if not zone.any():
            return 0.0
        areas = (self.coupon.volumes * kin.determinant(F))[zone] / self.brief.thickness
        compression = np.average(-low[zone], weights=areas)
        tension = np.average(np.maximum(high[zone], 0), weights=areas)
        thickness = np.average(state.F[zone, 2, 2], weights=areas) * self.brief.thickness
        zones = max(2 * len(self.shape.holes), 1)  # one above and one below each hole
        length = np.sqrt(areas.sum() / zones)
        bending = self.brief.modulus * thickness**2 / 9  # D / t
        buckling = 4 * np.pi**2 * bending / length**2 + 2 * np.pi * np.sqrt(bending * tension) / length
        return float(compression / buckling)

    def shares(self, state: State) -> dict[str, float]:
        """How much of each limit is used."""
        brief = self.brief
        strain = brief.stretch - 1
        furthest = self.shape.length * (_BEYOND * strain + _BEYOND_SMALL * min(strain, 1))
        return {
            "the stretch that matters": self.travel_of(state) / furthest,
            "the largest local stretch": (self.largest_stretch(state) - 1) / (brief.max_stretch - 1),
            "the load cell": self.force_of(state) / (_LOAD_CELL * brief.max_force),
            "wrinkling": self.wrinkling(state),
        }

    def comparison(self) -> Comparison:
        """With the simulation as its own measurement, which the refinement drives at the ends of what is seen.

        The noise alternates from point to point and from frame to frame, so that no specimen is lucky with it.
        """
        elements = self.coupon.elements
        corners = elements.cells[:, :3].max() + 1
        height = elements.points[:, 1] / self.shape.length
        ends = np.array([height < UNSEEN, height > 1 - UNSEEN])
        role = np.full((corners, 2), KNOWN)
        role[ends[0, :corners]] = UNKNOWN, 0
        role[ends[1, :corners]] = UNKNOWN, 1
        force = np.array([self.force_of(state) for state in self.states])
        force += _FORCE_NOISE * force[-1] * _alternating(FRAMES) / 2
        test = Measurement(
            name="the specimen",
            points=elements.points[:corners],
            triangles=elements.cells[:, :3],
            displacements=np.array([state.displacements[:corners] for state in self.states]),
            thickness=self.brief.thickness,
            out_of_plane=self.coupon.out_of_plane,
            boundary=Boundary(role, np.outer(force, [-1, 1]), ("lower", "upper")),
            frame_names=tuple(map(str, range(FRAMES))),
            load_axis=1,
            cloud=self._filmed(),
        )
        coupon = self.coupon.with_supports(_driven_at(ends, elements))
        return Comparison(Replica(test, test, coupon, remeshed=True), self.states)

    def _filmed(self) -> Cloud:
        """What a camera would see of the states. Three times as many real frames, that much noisier, tell as much."""
        shape = self.shape
        spacing = max(shape.width, shape.length) / _POINTS
        x = np.arange(spacing, shape.width - spacing / 2, spacing)
        y = np.arange(UNSEEN * shape.length, (1 - UNSEEN) * shape.length, spacing)
        points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        points = points[shapely.contains_xy(shape.polygon().buffer(-_MARGIN * spacing), *points.T)]
        reading = self.coupon.elements.interpolation(points).from_nodes
        noise = _NOISE * spacing * np.outer(_alternating(FRAMES), _alternating(len(points)))[..., None]
        return Cloud(points, np.array([reading @ state.displacements for state in self.states]) + noise)


def _gripped(shape: Shape, thickness: float) -> Elements:
    size = min(QUICK.element_size(shape.width * shape.length), shape.length / _ROWS)
    points, cells = mesh_polygon("the specimen", shape.polygon(), size, 0, np.empty((0, 2)), QUICK.grading)
    grips = np.isclose(points[:, 1], [[0.0], [shape.length]], atol=1e-6)
    free = np.zeros(points.shape, bool)
    return _driven_at(grips, Elements(points, cells, thickness, free, free[None])).quadratic().untangled()


def _driven_at(ends: Mask, elements: Elements) -> Elements:
    """Clamped at the lower and the upper nodes (2, nodes), whose forces along y are the channels."""
    return replace(elements, driven=np.outer(ends.any(axis=0), [True, True]), members=ends[..., None] & [False, True])


def _alternating(count: int) -> Floats:
    return (-1.0) ** np.arange(count)
