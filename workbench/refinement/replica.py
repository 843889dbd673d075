"""A measured test as a simulation: a mesh that is driven as the specimen was, and read where it was measured.

The loaded edges follow the measured motion. Forces, and all other displacements, are then predictions.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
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
from workbench.materials.yielding import is_metal
from workbench.measurement.measurement import Cloud, Measurement, boundary_sides
from workbench.parallel import Communicator, spread

# A denser cloud is compared at the nodes that were fitted to it, which by then smooth next to nothing away.
_MOST_POINTS = 20_000
# So few linear tetrahedra are too stiff to be corrected, and as quadratic ones they cost what 25,000 linear ones do.
_FEW_TETRAHEDRA = 4000
_MANY_FRAMES = 24  # with more, the mesh is the quicker one
# A memory is followed through about this many instants in all, with so many between two frames.
_INSTANTS = 160
_PARTS = (2, 6)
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
        self.channels, _, self.forces = test.boundary.channels()
        self.support = np.ones(raw.displacements.shape[:2]) if raw.support is None else raw.support

        to_simulation, self.at_nodes = self._between_meshes()
        self.targets = np.array([to_simulation @ u for u in test.displacements])  # (frames, the coupon's nodes, d)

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
        quadratic = None
        if test.dimension == 2 and test.boundary.nodal_forces is None:
            quadratic = coarsened(own, FINE if test.frames <= _MANY_FRAMES else QUICK)
        if test.dimension == 3 and len(own.cells) <= _FEW_TETRAHEDRA:
            quadratic = own.quadratic()
        meshes = [] if quadratic is None else [quadratic]
        if quadratic is None or raw.cloud is None:
            meshes.append(own)
        return [cls(raw, test, Coupon(mesh, test.out_of_plane, test.angle), mesh is not own) for mesh in meshes]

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

        return Replica(moved(self.raw), moved(self.test), self.coupon, remeshed=True)

    def simulate(self, material: Material, comm: Communicator, earlier: Sequence[State] = ()) -> list[State]:
        """Each frame from an ``earlier`` solution, or from its measured field. Collective.

        The ranks share the frames. Elastic ones are independent, so each is solved by one rank. A memory ties each
        frame to the last, so every rank follows them all. Each keeps the stiffness of its own frames only.
        """
        loading = Loading(self.coupon, material)
        guesses = [state.guess for state in earlier] or self._measured_guesses(material)
        marching = loading.follow(self.targets, self.timeline, guesses)
        own: dict[int, State] = {}

        def solve(frame: int) -> State:
            try:
                state = next(marching) if material.memory.size else loading.solve(self.targets[frame], guesses[frame])
            except Stopped as stop:
                raise SolverError(f"Its simulation stops at {self.test.frame_names[frame]!r}: {stop.cause}.") from None
            if frame % comm.size == comm.rank:
                own[frame] = state
            return replace(state, K=None)

        frames = self.test.frames
        states = list(map(solve, range(frames))) if material.memory.size else spread(comm, solve, frames)
        return [own.get(frame, state) for frame, state in enumerate(states)]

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

    def _measured_guesses(self, material: Material) -> list[Deformation]:
        """With the volume that linear elasticity would give, since a measured thickness is rough or missing."""
        if material.yields and is_metal(material):  # the noise of a measured strain is as large as its elastic range
            return []
        if not self.coupon.free_thickness:
            return [Deformation(u, self.coupon.rest.J) for u in self.targets]
        A = material.tangent(np.eye(3)[None])[0]
        # In plane stress, ln F33 = -contraction ln(area ratio).
        contraction = np.clip((A[2, 2, 0, 0] + A[2, 2, 1, 1]) / (2 * A[2, 2, 2, 2]), 0, 1)

        def guess(u: Floats) -> Deformation:
            area = kin.determinant(np.eye(2) + (self.coupon.gradient @ u.ravel()).reshape(-1, 2, 2))
            return Deformation(u, np.maximum(area, _LEAST_AREA) ** (1 - contraction))

        return [guess(u) for u in self.targets]
