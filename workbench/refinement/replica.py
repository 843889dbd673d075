"""A measured test as a simulation: a mesh that is driven as the specimen was, and read where it was measured.

The loaded edges follow the measured motion. Forces, and all other displacements, are then predictions.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse

from workbench.arrays import Floats
from workbench.errors import SolverError
from workbench.fem.coupon import Coupon, Deformation, State
from workbench.fem.elements import Elements
from workbench.fem.loading import Loading
from workbench.fem.remeshing import FINE, QUICK, coarsened
from workbench.fem.stepping import Stopped
from workbench.fem.timeline import Timeline
from workbench.materials import kinematics as kin
from workbench.materials.material import Material
from workbench.materials.settings import MaterialSettings
from workbench.measurement.measurement import Cloud, Measurement, boundary_sides
from workbench.measurement.yielding import neck_strain, yields
from workbench.parallel import Communicator, spread
from workbench.refinement.edge_motion import with_calm_edges

# A denser cloud is compared at the nodes that were fitted to it, which by then smooth next to nothing away.
_MOST_POINTS = 20_000
# So few linear tetrahedra are too stiff to be corrected, and as quadratic ones they cost what 25,000 linear ones do.
_FEW_TETRAHEDRA = 4000
_MANY_FRAMES = 24  # with more, the mesh is the quicker one, unless the strain gathers in a plastic band
_ANY = MaterialSettings(behaviour="auto")
# A memory is followed through about this many instants in all, with so many between two frames.
_INSTANTS = 160
_PARTS = (2, 6)
_STEPS_OF_FLOW = 96  # a material that yields is brought to equilibrium up to this often in all,
_MOST_STEPS = 6  # and so often for a frame
# Where a neck forms is decided by flaws of about a percent, which no camera sees. A taper stands for them.
_TAPER_UNIT = 0.02  # of the thickness, at the ends
_LEAST_AREA = 0.05  # the area ratio of a measured guess, where its noise would fold a cell


class Field(NamedTuple):
    """One measured field, and how to read it off the simulation."""

    points: Floats  # (places, d), mm
    values: Floats  # (frames, places, components)
    support: Floats  # (frames, places): how far each value counts, from 0 for a lost one to 1
    reading: sparse.csr_array  # to the places: from the nodes for a displacement, from the points for a thickness


class Replica:
    """``fields`` holds the displacements, and then the thickness stretch if that was measured."""

    def __init__(self, raw: Measurement, test: Measurement, coupon: Coupon, remeshed: bool) -> None:
        """``test`` is ``raw`` as the identification used it, and drives the simulation. ``raw`` is the target."""
        self.raw = raw
        self.test = test
        self.coupon = coupon
        self.remeshed = remeshed
        self.taper = 0.0
        self.channels, _, self.forces = test.boundary.channels()
        self.support = np.ones(raw.displacements.shape[:2]) if raw.support is None else raw.support

        self._to_simulation, self.at_nodes = self._between_meshes()
        self.targets = np.array([self._to_simulation @ u for u in test.displacements])  # (frames, its nodes, d)

        self.fields = [Field(raw.points, raw.displacements, self.support, self.at_nodes)]
        self.smooth = test.displacements  # the first field without its noise
        if raw.cloud is not None and len(raw.cloud.points) <= _MOST_POINTS and raw.dimension == 2:
            self.fields = [self._cloud_field(raw.cloud)]
            to_cloud = Elements.of(test).interpolation(raw.cloud.points).from_nodes
            self.smooth = np.array([to_cloud @ u for u in test.displacements])
        if coupon.out_of_plane.thickness_is_measured and raw.thickness_stretch is not None:
            self.fields.append(self._thickness_field(raw.thickness_stretch))

    @classmethod
    def of(cls, raw: Measurement, test: Measurement) -> list["Replica"]:
        """The meshes that may suit the test, the likeliest first.

        Quadratic elements come closest to a real specimen. But fields on the user's own mesh may have been computed
        on it, or smoothed by it, and then only its linear ones return them.
        """
        own = Elements.of(test)
        strain = neck_strain(test)
        quadratic = None
        if test.dimension == 2 and test.boundary.nodal_forces is None:
            quadratic = coarsened(own, FINE if test.frames <= _MANY_FRAMES or yields(test, _ANY) else QUICK)
        if test.dimension == 3 and len(own.cells) <= _FEW_TETRAHEDRA:
            quadratic = own.quadratic()
        meshes = [] if quadratic is None else [quadratic]
        if quadratic is None or raw.cloud is None:
            meshes.append(own)
        coupons = [Coupon(mesh, test.out_of_plane, test.angle, neck_strain=strain) for mesh in meshes]
        return [cls(raw, test, coupon, remeshed=coupon.elements is not own) for coupon in coupons]

    @cached_property
    def timeline(self) -> Timeline:
        test, log = self.test, self.test.log
        travel = None if log is None or log.travel is None else (log.times, log.travel)
        times = np.arange(1.0, test.frames + 1) if test.times is None else test.times
        return Timeline.of(times, int(np.clip(_INSTANTS // test.frames, *_PARTS)), travel)

    def with_preload(self, more: float) -> "Replica":
        """With the unloaded state further from the reference image, frame 0, by this share of the way."""
        back = more * self.test.displacements[0]

        def moved(test: Measurement) -> Measurement:
            cloud = test.cloud
            if cloud is not None:
                own = Elements.of(test).interpolation(cloud.points).from_nodes @ back
                cloud = Cloud(cloud.points - own, cloud.displacements + own)
            return replace(test, points=test.points - back, displacements=test.displacements + back, cloud=cloud)

        return Replica(moved(self.raw), moved(self.test), self.coupon, remeshed=True).with_taper(self.taper)

    def with_taper(self, more: float) -> "Replica":
        """Thicker towards one end, and thinner towards the other, by this many more units of ``taper_stress``."""
        other = copy(self)
        other.taper += more
        return other

    def taper_stress(self, state: State) -> Floats:
        """The change of P (points, d d) that does what one unit of taper does."""
        return np.repeat(self._taper_shape, len(state.F) // len(self._taper_shape))[:, None] * state.stress

    @cached_property
    def _taper_shape(self) -> Floats:
        """The relative change of each cell's thickness. It is linear along the direction that stretches most."""
        elements = self.coupon.elements
        axis = np.ptp(self.targets[-1], axis=0).argmax()
        along = elements.points[elements.cells, axis].mean(axis=1)
        return _TAPER_UNIT * np.interp(along, [along.min(), along.max()], [-1.0, 1.0])

    def simulate(self, material: Material, comm: Communicator, earlier: Sequence[State] = ()) -> list[State]:
        """Each frame from an ``earlier`` solution, or from its measured field. Collective.

        The ranks share the frames. Elastic ones are independent, so each is solved by one rank. A memory ties each
        frame to the last, so every rank follows them all. Each keeps the stiffness of its own frames only.
        """
        loading = Loading(self.coupon, material)
        steps = self._steps_per_frame(material)
        timeline = self.timeline.coarse(steps) if material.flows_in_frames else self.timeline
        targets = _in_steps(self._calm_targets if material.yields else self.targets, steps)
        guesses = [step for state in earlier for step in (*state.approach, state.guess)]
        if self.coupon.necks(material):
            self.coupon.set_thickness(self.coupon.elements.thickness * (1 + self.taper * self._taper_shape))
            guesses = []  # a neck has many equilibria, and only the path itself leads to the right one
        elif len(guesses) != len(targets):
            guesses = self._measured_guesses(material, targets)
        marching = loading.follow(targets, timeline, guesses)
        own: dict[int, State] = {}

        def solve(frame: int) -> State:
            try:
                if material.memory.size:
                    *approach, state = islice(marching, steps)
                    state = replace(state, approach=tuple(step.guess for step in approach))
                else:
                    state = loading.solve(targets[frame], guesses[frame])
            except Stopped as stop:
                raise SolverError(f"Its simulation stops at {self.test.frame_names[frame]!r}: {stop.cause}.") from None
            if frame % comm.size == comm.rank:
                own[frame] = state
            return replace(state, K=None)

        frames = self.test.frames
        states = list(map(solve, range(frames))) if material.memory.size else spread(comm, solve, frames)
        return [own.get(frame, state) for frame, state in enumerate(states)]

    @cached_property
    def _calm_targets(self) -> Floats:
        return np.array([self._to_simulation @ u for u in with_calm_edges(self.raw, self.test)])

    def _steps_per_frame(self, material: Material) -> int:
        """A yield between two frames bends the path of every point, which one step would cut short.

        A neck gets one all the same. It is too unstable for the sensitivity, which takes one, to stand for several.
        """
        if not material.flows_in_frames or self.coupon.necks(material):
            return 1
        return int(np.clip(_STEPS_OF_FLOW // self.test.frames, 1, _MOST_STEPS))

    def _between_meshes(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The matrices that take a nodal field from the measurement's mesh to the coupon's, and back."""
        own, elements = Elements.of(self.test), self.coupon.elements
        same = sparse.eye_array(len(own.points), format="csr")
        if not self.remeshed:
            return same, same
        if own.dimension == 2:
            return own.interpolation(elements.points).from_nodes, elements.interpolation(own.points).from_nodes
        # A volume keeps its cells, and gains a node in the middle of each edge.
        first, second = own.edges().corners.T
        there = sparse.vstack([same, (same[first] + same[second]) / 2], format="csr")
        return there, sparse.eye_array(*there.shape[::-1], format="csr")

    def _cloud_field(self, cloud: Cloud) -> Field:
        """The displacements at the camera's own points, before any mesh smoothed them."""
        seen = np.isfinite(cloud.displacements).all(axis=2)
        reading = self.coupon.elements.interpolation(cloud.points).from_nodes
        return Field(cloud.points, np.nan_to_num(cloud.displacements), seen.astype(float), reading)

    def _thickness_field(self, stretch: Floats) -> Field:
        raw = self.raw
        points = raw.points
        support = self.support.copy()
        if self.remeshed:  # a thickness at the rim is extrapolated from inside, where the strain is less
            support[:, boundary_sides(raw.triangles)] = 0.0
        if raw.thickness_at == "cells":
            points = points[raw.triangles].mean(axis=1)
            support = support[:, raw.triangles].min(axis=2)
        elif not self.remeshed:
            return Field(points, stretch[..., None], support, raw.cells_to_nodes())
        return Field(points, stretch[..., None], support, self.coupon.elements.interpolation(points).from_points)

    def _measured_guesses(self, material: Material, targets: Floats) -> list[Deformation]:
        """With the volume that linear elasticity would give, since a measured thickness is rough or missing."""
        if material.yields:  # the noise of a measured strain can be as large as its elastic range
            return []
        if not self.coupon.free_thickness:
            return [Deformation(u, self.coupon.rest.J) for u in targets]
        A = material.tangent(np.eye(3)[None])[0]
        # In plane stress, ln F33 = -contraction ln(area ratio).
        contraction = np.clip((A[2, 2, 0, 0] + A[2, 2, 1, 1]) / (2 * A[2, 2, 2, 2]), 0, 1)

        def guess(u: Floats) -> Deformation:
            area = kin.determinant(np.eye(2) + (self.coupon.gradient @ u.ravel()).reshape(-1, 2, 2))
            return Deformation(u, np.maximum(area, _LEAST_AREA) ** (1 - contraction))

        return [guess(u) for u in targets]


def _in_steps(fields: Floats, steps: int) -> Floats:
    """(frames steps, nodes, d): each interval between the ``fields`` (frames, nodes, d) cut evenly, from rest on."""
    before = np.insert(fields[:-1], 0, 0.0, axis=0)
    return np.linspace(before, fields, steps + 1, axis=1)[:, 1:].reshape(-1, *fields.shape[1:])
