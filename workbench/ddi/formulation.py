"""The paper's three finite-strain formulations, as data for one solver.

              strain                 stress                 volume       pseudo stiffness
    updated   e = (1 - b^-1) / 2     Cauchy                 deformed     C 1
    total     E = (F^T F - 1) / 2    second Piola-Kirchhoff undeformed   C 1
    adapted   as total               as total               as total     X -> C J (F^T F)^-1 X (F^T F)^-1

C is a number, and the adapted pseudo stiffness is the pull-back of C 1. Tensors are in the material's axes. The cells
are linear, so each is one quadrature point.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from workbench.arrays import Floats, Integers
from workbench.ddi.rims import LOOSENESS
from workbench.materials import kinematics as kin
from workbench.measurement.measurement import Measurement

_SECANT_MODULI = 10  # the pseudo stiffness, as the paper chooses it
_LOADED = 0.01  # of the largest force: a frame with less is too noisy for a modulus
_END = 1e-3  # of the specimen's length: the nodes within it make up an end
_ROUND_OFF = 1e-9  # a strain


@dataclass(frozen=True, eq=False)
class MechanicalStates:
    """What is known at the quadrature points of a piece. Nodal forces are B^T (weights * stress)."""

    F: Floats  # (cells, 3, 3)
    strain: Floats  # (cells, m + 1): Euler-Almansi or Green-Lagrange. Last comes that of a sheet's thickness, or 0.
    weights: Floats  # (cells,): the deformed or the undeformed volume, mm^3
    B: sparse.csr_array  # (m cells, d nodes): virtual strain from virtual displacement, 1/mm
    stiffness: Floats  # (cells, m, m): the pseudo stiffness, MPa
    compliance: Floats  # (cells, m, m): its inverse
    normal_stiffness: Floats  # (cells,): that for a sheet's thickness
    trust: Floats  # (cells,): 1, or less where the strain is not known: see rims.py
    spatial: bool  # the stress is Cauchy's, and not the second Piola-Kirchhoff

    def cauchy(self, stress: Floats) -> Floats:
        """The Cauchy stress (cells, d, d) of this formulation's stress (cells, m): itself, or F T F^T / J."""
        tensor = kin.from_mandel(stress)
        if self.spatial:
            return tensor
        d = tensor.shape[1]
        F = self.F[:, :d, :d]
        return F @ tensor @ kin.transpose(F) / kin.determinant(self.F)[:, None, None]

    def nodal_forces(self, stress: Floats) -> Floats:
        """The internal forces (d nodes,) in N, along the test's axes, of this formulation's stress (cells, m)."""
        return self.B.T @ (self.weights[:, None] * stress).ravel()


def block_rows(blocks: Floats, columns: Integers, width: int) -> sparse.csr_array:
    """The matrix (m n, width) whose rows from m p on hold blocks[p] (m, k) in columns[p] (k,)."""
    n, m, k = blocks.shape
    indices = np.repeat(columns.astype(np.int32), m, axis=0)
    starts = np.arange(0, blocks.size + 1, k, dtype=np.int32)
    return sparse.csr_array((blocks.ravel(), indices.ravel(), starts), shape=(n * m, width))


def mechanical_states(test: Measurement, frame: int, cells: slice, formulation: str, C: float) -> MechanicalStates:
    """For these ``cells`` of one frame, with C in MPa."""
    d = test.dimension
    m = d * (d + 1) // 2
    triangles = test.triangles[cells]
    count = len(triangles)
    to_material = kin.rotation(test.angle, d)
    measured_F = test.deformation_gradients(frame, cells)
    F = kin.turned(measured_F[:, :d, :d], to_material)
    thickness_stretch = measured_F[:, 2, 2] if d == 2 else np.ones(count)
    J = kin.determinant(F) * thickness_stretch
    gradients = np.tensordot(kin.shape_gradients(test.points, triangles), to_material.T, axes=1)
    volumes = kin.cell_sizes(test.points, triangles) * test.thickness

    stiffness = np.broadcast_to(C * np.eye(m), (count, m, m))
    compliance = np.broadcast_to(np.eye(m) / C, (count, m, m))
    normal_stiffness = np.full(count, C)
    if formulation == "updated":
        inverse_F = kin.inverse(F)
        inverse_b = kin.transpose(inverse_F) @ inverse_F
        strain = np.c_[kin.to_mandel(np.eye(d) - inverse_b), 1 - thickness_stretch**-2] / 2
        volumes = J * volumes
        # de = sym(grad du)
        B = _virtual_strains(test, triangles, gradients @ inverse_F, np.broadcast_to(to_material.T, F.shape))
    else:
        cauchy_green = kin.transpose(F) @ F
        strain = np.c_[kin.to_mandel(cauchy_green - np.eye(d)), thickness_stretch**2 - 1] / 2
        # dE = sym(F^T Grad du)
        B = _virtual_strains(test, triangles, gradients, to_material.T @ F)
        if formulation == "adapted":
            stiffness = (C * J)[:, None, None] * kin.congruence(kin.inverse(cauchy_green))
            compliance = kin.congruence(cauchy_green) / (C * J)[:, None, None]
            normal_stiffness = C * J / thickness_stretch**4
    trust = np.ones(count)
    if test.blind is not None and test.blind.any():
        trust[test.blind[cells]] = 1 / LOOSENESS
        stiffness = stiffness / trust[:, None, None]
        compliance = compliance * trust[:, None, None]
    return MechanicalStates(
        trust=trust,
        F=kin.embed(F, thickness_stretch),
        strain=strain,
        weights=volumes,
        B=B,
        stiffness=stiffness,
        compliance=compliance,
        normal_stiffness=normal_stiffness,
        spatial=formulation == "updated",
    )


def _virtual_strains(test: Measurement, cells: Integers, gradients: Floats, directions: Floats) -> sparse.csr_array:
    """B, in which corner a moving along the test's axis i strains its cell by sym(directions[i] (x) gradients[a]).

    ``gradients`` are (cells, d + 1, d), and ``directions`` (cells, d, d).
    """
    d = test.dimension
    rows, columns = kin.COMPONENTS[d]
    blocks = np.empty((len(cells), len(rows), d + 1, d))
    for component, (J, K) in enumerate(zip(rows, columns, strict=True)):
        block = np.einsum("pa,pi->pai", gradients[..., J], directions[..., K])
        if J != K:
            block = (block + np.einsum("pa,pi->pai", gradients[..., K], directions[..., J])) / kin.ROOT_2
        blocks[:, component] = block
    dofs = (d * cells[:, :, None] + np.arange(d)).reshape(len(cells), -1)
    B = block_rows(blocks.reshape(len(cells), len(rows), -1), dofs, test.points.size)
    B.eliminate_zeros()
    return B


def estimate_pseudo_stiffness(test: Measurement) -> float:
    """C = 10 (F / A0) (l0 / dl) in MPa, from the first frame under load and its largest measured force."""
    d = test.dimension
    _, members, forces = test.boundary.channels()
    loads = np.abs(forces)
    frame = int(np.argmax(loads.max(axis=1) > _LOADED * loads.max()))
    channel = loads[frame].argmax()
    axis = int(members[channel].sum(axis=0).argmax())
    size = np.ptp(test.points, axis=0)
    area = np.delete(size, axis).prod() * test.thickness

    along = test.points[:, axis]
    lower_end = along - along.min() <= _END * size[axis]
    upper_end = along.max() - along <= _END * size[axis]
    motion = test.displacements[frame, :, axis]
    nominal_strain = abs(motion[upper_end].mean() - motion[lower_end].mean()) / size[axis]
    # In a shear test the ends do not move apart, so half of the typical strain sets a floor.
    F = test.deformation_gradients(frame)[:, :d, :d]
    typical_strain = np.median(np.linalg.norm(kin.transpose(F) @ F - np.eye(d), axis=(1, 2))) / 2
    strain = max(nominal_strain, typical_strain / 2, _ROUND_OFF)
    return float(_SECANT_MODULI * loads[frame, channel] / area / strain)
