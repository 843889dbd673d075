"""One test as the identification sees it: a meshed sheet or volume, its motion, and what is known of its forces.

The dimension d is 2 for a sheet of triangles, and 3 for a volume of tetrahedra.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Literal

import numpy as np
from scipy import sparse

from workbench.arrays import Floats, Integers, Mask, ReadOnly
from workbench.cautions import Caution
from workbench.io.storage import load_record, save_record
from workbench.materials.kinematics import cell_sizes, embed, shape_gradients
from workbench.measurement.out_of_plane import OutOfPlane

# The roles of a degree of freedom that is in no group: see ``Boundary``.
KNOWN = -1
UNKNOWN = -2
# The corners of each side of a triangle and of a tetrahedron, in the order that ``boundary_sides`` promises.
_SIDES = {3: [[0, 1], [1, 2], [2, 0]], 4: [[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]]}


@dataclass(frozen=True, eq=False)
class Boundary(ReadOnly):
    """Each degree of freedom has a known force, has an unknown force, or is in a group with a known sum.

    Forces act on the specimen, in N, and are positive along the axes. A free or inner node is KNOWN with force 0.
    """

    role: Integers  # (nodes, d): KNOWN, UNKNOWN or the number of a group, from 0
    sums: Floats  # (frames, groups)
    names: tuple[str, ...]  # of the groups
    nodal_forces: Floats | None = None  # (frames, nodes, d), read where KNOWN. None means all zero.

    def channels(self) -> tuple[tuple[str, ...], Mask, Floats]:
        """The measured resultants: names, degrees of freedom (channels, nodes, d) and forces (frames, channels).

        Known nodal forces count as one channel for each axis and sign.
        """
        names = list(self.names)
        forces = list(self.sums.T)
        members = [self.role == group for group in range(len(names))]
        if self.nodal_forces is not None:
            total = np.where(self.role == KNOWN, self.nodal_forces.sum(axis=0), 0.0)
            for axis, sign in product(range(total.shape[1]), (1, -1)):
                loaded = (sign * total > 0) & (np.arange(total.shape[1]) == axis)
                if loaded.any():
                    names.append(f"nodal forces along {'+' if sign > 0 else '-'}{'xyz'[axis]}")
                    members.append(loaded)
                    forces.append(self.nodal_forces[:, loaded].sum(axis=1))
        shape = (len(names), *self.role.shape)
        return tuple(names), np.reshape(members, shape), np.reshape(forces, (len(names), len(self.sums))).T


@dataclass(frozen=True, eq=False)
class Cloud(ReadOnly):
    """The points as they were measured, in the axes of the mesh that was fitted to them."""

    points: Floats  # (points, 2), undeformed
    displacements: Floats  # (frames, points, 2), NaN where a point is lost or an outlier


@dataclass(frozen=True, eq=False)
class ForceLog(ReadOnly):
    """The load frame's record up to the last frame, on the clock of ``Measurement.times``."""

    times: Floats  # (samples,), rising, s
    sums: Floats  # (samples, groups): as ``Boundary.sums``, with its tare and its signs
    travel: Floats | None = None  # (samples,), mm, from 0 at time 0


@dataclass(frozen=True, eq=False)
class Measurement(ReadOnly):
    """The loaded frames of one test, in the order in which they were taken. Lengths in mm."""

    name: str  # for messages: the file pattern or the geometry
    points: Floats  # (nodes, d), undeformed, each in some cell
    triangles: Integers  # (cells, d + 1): triangles or tetrahedra, each with a positive ``cell_sizes``
    displacements: Floats  # (frames, nodes, d), finite
    thickness: float  # undeformed. 1 for a volume.
    out_of_plane: OutOfPlane
    boundary: Boundary
    frame_names: tuple[str, ...]
    load_axis: int | None = None  # set when groups 0 and 1 are the lower and the upper cut across that axis
    thickness_stretch: Floats | None = None  # (frames, nodes) or (frames, cells). If "unknown", a first guess.
    thickness_at: Literal["nodes", "cells"] = "nodes"
    support: Floats | None = None  # (frames, nodes): 1 where measured, down to 0 where a fit filled the value in
    angle: float = 0.0  # degrees about z, counter-clockwise from the material's x axis to this test's x axis
    notes: tuple[str, ...] = ()  # what was done to the files, as sentences
    warnings: tuple[Caution, ...] = ()
    cloud: Cloud | None = None  # when the mesh was made for scattered points
    times: Floats | None = None  # (frames,), rising, in s since the specimen was last at rest. None: not known.
    log: ForceLog | None = None
    preload: bool = False  # frame 0 is the reference image, and the unloaded state is an estimate
    blind: Mask | None = None  # (cells,): where the identification does not trust the strain
    displacement_noise: float = 0.0  # mm: the standard deviation that a correlation of photographs measured
    title: str = ""  # the name that the user gave it
    use: Literal["fit", "validate"] = "fit"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "out_of_plane", OutOfPlane(self.out_of_plane))  # a caller may give its word

    @property
    def frames(self) -> int:
        return len(self.displacements)

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    def only(self, frames: Integers) -> "Measurement":
        """These frames, without the raw points and the log."""

        def cut(values: Floats | None) -> Floats | None:
            return None if values is None else values[frames]

        return replace(
            self,
            displacements=self.displacements[frames],
            boundary=replace(
                self.boundary, sums=self.boundary.sums[frames], nodal_forces=cut(self.boundary.nodal_forces)
            ),
            frame_names=tuple(self.frame_names[frame] for frame in frames),
            thickness_stretch=cut(self.thickness_stretch),
            support=cut(self.support),
            times=cut(self.times),
            cloud=None,
            log=None,
        )

    def areas(self) -> Floats:
        """Of a sheet's undeformed triangles, (cells,) in mm^2."""
        return self.volumes() / self.thickness

    def volumes(self) -> Floats:
        """Of the undeformed cells, (cells,) in mm^3."""
        return cell_sizes(self.points, self.triangles) * self.thickness

    def cells_to_nodes(self) -> sparse.csr_array:
        """The volume-weighted mean over the cells around each node, (nodes, cells)."""
        cells = np.repeat(np.arange(len(self.triangles)), self.dimension + 1)
        volumes = sparse.csr_array((self.volumes()[cells], (self.triangles.ravel(), cells)))
        return sparse.csr_array(volumes / volumes.sum(axis=1)[:, None])

    def deformation_gradients(self, frame: int, cells: slice | Integers = slice(None)) -> Floats:
        """F = 1 + sum_a u_a dN_a/dX, (cells, 3, 3), in the test's own axes. A sheet's F33 is its thickness stretch."""
        triangles = self.triangles[cells]
        corners = np.take(self.displacements[frame], triangles, axis=0)
        F = np.eye(self.dimension) + np.swapaxes(corners, 1, 2) @ shape_gradients(self.points, triangles)
        if self.thickness_stretch is None:
            return embed(F, self.out_of_plane.thickness_stretch(F))
        stretch = self.thickness_stretch[frame]
        return embed(F, stretch[cells] if self.thickness_at == "cells" else stretch[triangles].mean(axis=1))


def cell_sides(cells: Integers) -> tuple[Integers, Integers]:
    """All sides (cells (d + 1), d), cell by cell, and the number of each one's twin in the next cell, or -1."""
    sides = cells[:, _SIDES[cells.shape[1]]].reshape(-1, cells.shape[1] - 1).astype(np.int64)
    corners = np.sort(sides, axis=1)
    # Sorted by their corners, twins come next to each other. Two corners in one key make the sort faster.
    keys = [corners[:, 0] * (sides.max() + 1) + corners[:, 1], *corners.T[2:]]
    order = np.lexsort(keys)
    same = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
    twins = np.full(len(sides), -1)
    one, other = order[:-1][same], order[1:][same]
    twins[one] = other
    twins[other] = one
    return sides, twins


def boundary_sides(cells: Integers) -> Integers:
    """The sides (sides, d) that belong to one cell only.

    An edge has the material on its left, and a face is counter-clockwise when seen from outside.
    """
    sides, twins = cell_sides(cells)
    return sides[twins < 0]


def titles_of(tests: Sequence[Measurement]) -> list[str]:
    """What the report and the tables call each."""
    return [test.title or f"Test {number}" for number, test in enumerate(tests, start=1)]


def save_measurements(path: Path, tests: tuple[Measurement, ...]) -> None:
    save_record(path, "measurement", tests)


def load_measurements(path: Path) -> tuple[Measurement, ...]:
    return load_record(path, "measurement", tuple[Measurement, ...])
