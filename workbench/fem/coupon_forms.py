"""The weak form of a test specimen in UFL, for a sheet or a volume.

With f = 1 + grad u in the specimen's own dimension, and the thickness t:

    R(u; v) = int P : grad v  t dA = 0        for every v that is zero where u is prescribed

A sheet has F = [[f, 0], [0, J / det f]]. What fixes J depends on the test:

    incompressible:   J = 1
    plane strain:     J = det f
    free thickness:   R_J = dpsi/dJ = 0 at each quadrature point, which is P33 = 0

A free J is an unknown of its point alone, so it is condensed out of Newton's system:

    (K_uu - K_uJ K_Ju / K_JJ) du = -(R_u - K_uJ R_J / K_JJ),      dJ = -(R_J + K_Ju du) / K_JJ

With J as that unknown, and not the thickness, a step in u does not strain a stiff bulk modulus.
"""

from typing import Any, NamedTuple

from mpi4py import MPI  # noqa: F401  # loaded first, so that dolfinx and PETSc find its library

# isort: split
import dolfinx
import numpy as np
import ufl

from workbench.arrays import Floats
from workbench.fem.compiling import compiled
from workbench.fem.constitutive import EmbeddedMaterial, variable
from workbench.fem.necking import transverse_shear_energy
from workbench.fem.quadrature import Expr, Quadrature
from workbench.materials import symmetric as sym
from workbench.materials.material import Material
from workbench.measurement.out_of_plane import OutOfPlane


class Unknowns(NamedTuple):
    """The dolfinx Functions that every form of one specimen reads."""

    u: Any  # the displacement, mm
    J: Any  # det F at the quadrature points. It is only read where the thickness is free.
    thickness: Any  # at the quadrature points, mm


class AtPoints(NamedTuple):
    """The material's response, each (cells, points, components). The last three are empty unless J is free."""

    energy: Floats  # psi, MPa. NaN beyond a locking stretch.
    stress: Floats  # R_f = dpsi/df at a fixed J, MPa
    R_J: Floats
    K_JJ: Floats
    K_Jf: Floats


class CouponForms:
    """Compiled once for a formula of the material. Its numbers are Constants: see ``EmbeddedMaterial.assign``."""

    def __init__(
        self, quadrature: Quadrature, unknowns: Unknowns, out_of_plane: OutOfPlane, material: Material, necks: bool
    ) -> None:
        """Collective. A sheet that ``necks`` gets the energy of necking.py, with the Constant ``rigidity``."""
        u = unknowns.u
        d = out_of_plane.dimension
        f = variable(ufl.Identity(d) + ufl.grad(u), 0)
        if out_of_plane.thickness_is_free:
            J = variable(unknowns.J[0], 1)
        elif out_of_plane.keeps_volume:
            J = 1.0
        else:
            J = ufl.det(f)
        F = _in_space(f, 1.0 if out_of_plane.keeps_thickness else J / ufl.det(f)) if d == 2 else f

        self.material = EmbeddedMaterial(quadrature, material, components=sym.IN_SHEET if d == 2 else sym.IN_SPACE)
        deformed = self.material.at(F, J)
        v = ufl.TestFunction(u.function_space)
        du = ufl.TrialFunction(u.function_space)

        def by_f(x: Expr) -> Expr:
            return ufl.diff(x, f)

        def by_J(x: Expr) -> Expr:
            return ufl.diff(x, J)

        def along_v(x: Expr) -> Expr:
            return ufl.derivative(x, u, v)

        def along_du(x: Expr) -> Expr:
            return ufl.derivative(x, u, du)

        stress = deformed.virtual_work(by_f)
        residual = ufl.inner(stress, ufl.grad(v))
        tangent = deformed.stiffness(along_v, along_du)
        at_points = [deformed.energy, *_entries(stress)]
        if out_of_plane.thickness_is_free:
            R_J = deformed.virtual_work(by_J)
            K_JJ = deformed.stiffness(by_J, by_J)
            K_Jf = deformed.stiffness(by_J, by_f)
            residual -= ufl.inner(K_Jf, ufl.grad(v)) * (R_J / K_JJ)
            tangent -= ufl.inner(K_Jf, ufl.grad(v)) * ufl.inner(K_Jf, ufl.grad(du)) / K_JJ
            at_points += [R_J, K_JJ, *_entries(K_Jf)]

        residual = residual * unknowns.thickness[0] * quadrature.dx
        tangent = tangent * unknowns.thickness[0] * quadrature.dx
        self.rigidity = dolfinx.fem.Constant(quadrature.mesh, 0.0)
        if necks:
            of_shear = along_v(transverse_shear_energy(u, self.rigidity, quadrature))
            residual += of_shear
            tangent += along_du(of_shear)

        self.residual = compiled(residual)
        self.tangent = compiled(tangent)
        self._at_points = quadrature.evaluator(at_points)
        self._ends = np.cumsum([1, d * d, 1, 1])
        # The unknowns stand at the middle of a step while it is begun, and at its end while it is finished.
        self.begin_step = self.material.beginning(middle=F)
        self.new_state = deformed.new_state

    def at_points(self) -> AtPoints:
        return AtPoints(*np.split(self._at_points(), self._ends, axis=2))


def _in_space(f: Expr, thickness_stretch: Expr) -> Expr:
    return ufl.as_matrix([[f[0, 0], f[0, 1], 0], [f[1, 0], f[1, 1], 0], [0, 0, thickness_stretch]])


def _entries(tensor: Expr) -> list[Expr]:
    """Row by row."""
    return [tensor[index] for index in np.ndindex(tensor.ufl_shape)]
