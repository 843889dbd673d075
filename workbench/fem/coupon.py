"""A test specimen, sheet or volume, as a dolfinx model: its response to a deformation, and the linearisation of that.

The virtual experiment, the refinement, the verification and the design all simulate with it. fem/coupon_forms.py has
its equations, and fem/loading.py brings it to equilibrium.

Values at the nodes are whole on every rank. Values at the quadrature points are those of this rank's cells, in the
specimen's order. On one rank, that is all of them.
"""

from collections.abc import Hashable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

from mpi4py import MPI

# isort: split
import numpy as np
import ufl
from scipy import sparse

from workbench.arrays import Floats
from workbench.fem import necking
from workbench.fem.compiling import compiled_expression
from workbench.fem.constitutive import formula_of
from workbench.fem.coupon_forms import AtPoints, CouponForms, Unknowns
from workbench.fem.elements import Elements
from workbench.fem.grid import Grid
from workbench.fem.newton import Diverged
from workbench.fem.quadrature import Quadrature
from workbench.fem.stiffness import Stiffness, System
from workbench.fem.timeline import Timeline
from workbench.materials import kinematics as kin
from workbench.materials.invariants import ALL, PLANE
from workbench.materials.material import Material
from workbench.measurement.out_of_plane import OutOfPlane
from workbench.parallel import Communicator, alone

# Relative tolerances of multigrid, which only large volumes use. A response steers a fit, and a force is its result.
_RESPONSE_TOLERANCE = 1e-2
_FORCE_TOLERANCE = 1e-4
_MOST_REMEMBERED = 64  # padded materials. A perturbation takes turns with a few dozen.


class Deformation(NamedTuple):
    """The unknowns."""

    displacements: Floats  # (nodes, d), mm
    J: Floats  # (points,): det F. It only counts where the thickness is free.


@dataclass(frozen=True, eq=False)
class State:
    """A deformation, and its linearisation. f is F in the specimen's own dimension d."""

    displacements: Floats  # (nodes, d), mm
    F: Floats  # (points, 3, 3)
    stress: Floats  # (points, d d), MPa: P, with the thickness relaxed to first order
    forces: Floats  # (unknowns,), N: internal
    thinning: Floats  # (points, d d): dF33/df of a sheet that stays in plane stress, and else 0
    compliance: Floats  # (points,), 1/MPa: dF33/dP33 at a fixed f where the thickness is free, and else 0
    normal_stress: Floats  # (points,), MPa: what is left of P33 where the thickness is free, and else 0
    K: Stiffness | None  # left out when a state is sent to another rank
    approach: tuple[Deformation, ...] = ()  # the equilibria since the last frame, where its interval is cut into steps

    @property
    def guess(self) -> Deformation:
        """As the start for another solve."""
        return Deformation(self.displacements, kin.determinant(self.F))


class Past(Protocol):
    """How a material with memory has come to a deformation."""

    def begin_last_part(self, end: Deformation) -> None:
        """Take the memory along its path to ``end``, and leave the last short step begun."""

    def begin_as_one_step(self, end: Deformation) -> None:
        """Begin the whole interval since the last frame as one step."""


class Response(NamedTuple):
    """To r small changes of the stress."""

    displacements: Floats  # (unknowns, r), mm
    thickness_stretch: Floats  # (points, r). 0 unless the thickness is free.
    virtual: Floats  # (unknowns, channels): fields whose work against any change of P is that of a measured force


class Coupon:
    def __init__(
        self,
        elements: Elements,
        out_of_plane: str,
        angle: float = 0.0,
        comm: Communicator | None = None,
        neck_strain: float = 0.0,
    ) -> None:
        """``angle``: degrees from the material's x axis to the specimen's.

        The ranks of ``comm`` share the cells, and every method is then collective. Without it, this rank has them all.
        A sheet that begins to neck at a ``neck_strain`` gets the energy of necking.py. It must be on one rank.
        """
        self.neck_strain = neck_strain
        self.elements = elements
        self.out_of_plane = OutOfPlane(out_of_plane)
        self.angle = angle
        self.comm = alone() if comm is None else comm
        self.dimension = self.out_of_plane.dimension
        self.components = PLANE if self.out_of_plane.is_sheet else ALL  # of F, counted row by row

        self.grid = Grid(self.comm, elements.cell, elements.points, elements.cells)
        self.system = System(self.grid, elements.driven)
        self._quadrature = Quadrature(self.grid.mesh, *elements.cell.quadrature())
        self._order = np.argsort(self.grid.cell_numbers)  # dolfinx's cells in the specimen's order
        self._unknowns = Unknowns(self.system.u, self._quadrature.function(1), self._quadrature.function(1))
        self._forms: dict[Hashable, CouponForms] = {}
        self._padded: dict[int, tuple[Material, Material, Hashable]] = {}  # by id: itself, padded, and its formula
        self.set_thickness(np.full(len(elements.cells), elements.thickness))
        self.rest = Deformation(np.zeros(elements.points.shape), np.ones(len(self.volumes)))

    @property
    def incompressible(self) -> bool:
        return self.out_of_plane.keeps_volume

    @property
    def free_thickness(self) -> bool:
        return self.out_of_plane.thickness_is_free

    @property
    def members(self) -> Floats:
        """(channels, unknowns): it sums the nodal forces to the measured ones."""
        return self.elements.members.reshape(len(self.elements.members), -1).astype(float)

    def with_supports(self, elements: Elements) -> "Coupon":
        """The same mesh and forms, driven and measured as these ``elements`` are."""
        other = copy(self)
        other.elements = elements
        other.system = self.system.with_supports(elements.driven)
        return other

    def set_thickness(self, thickness: Floats) -> None:
        """In mm for each of the specimen's cells. It sets the ``volumes`` (points,) in mm^3."""
        own = thickness[self.grid.cell_numbers][:, None, None]
        self._quadrature.write(self._unknowns.thickness, own)
        jacobians = self._quadrature.evaluator([ufl.algebra.Abs(ufl.JacobianDeterminant(self.grid.mesh))])()
        self.volumes = self._by_point(jacobians * self._quadrature.weights[:, None] * own)[:, 0]

    @cached_property
    def gradient(self) -> sparse.csr_array:
        """grad u at the quadrature points, as a matrix (points d d, unknowns) in 1/mm."""
        space, quadrature = self.system.u.function_space, self._quadrature
        of_shapes = compiled_expression(ufl.grad(ufl.TrialFunction(space)), quadrature.points, self.comm)
        values = of_shapes.eval(self.grid.mesh, quadrature.cells[self._order])  # (cells, points, d, d, cell's unknowns)
        dofs = self.dimension * space.dofmap.list[self._order, :, None] + np.arange(self.dimension)
        columns = np.broadcast_to(self.system.numbers[dofs].reshape(len(dofs), 1, 1, 1, -1), values.shape)
        starts = np.arange(0, values.size + 1, values.shape[-1])
        shape = (len(starts) - 1, self.elements.driven.size)
        matrix = sparse.csr_array((values.ravel(), columns.flatten(), starts), shape=shape)
        matrix.eliminate_zeros()
        return matrix

    def necks(self, material: Material) -> bool:
        return self.neck_strain > 0 and self.incompressible and material.yields

    def forms(self, material: Material) -> CouponForms:
        """The compiled forms, with the numbers of this material, turned to the specimen's axes."""
        if id(material) not in self._padded:
            if len(self._padded) == _MOST_REMEMBERED:
                self._padded.clear()
            padded = material.padded()
            self._padded[id(material)] = material, padded, formula_of(padded)
        _, padded, formula = self._padded[id(material)]
        necks = self.necks(material)
        if (formula, necks) not in self._forms:
            forms = CouponForms(self._quadrature, self._unknowns, self.out_of_plane, padded, necks)
            forms.material.assign(padded, self.angle)
            self._forms[formula, necks] = forms
        forms = self._forms[formula, necks]
        if forms.material.material is not padded:
            forms.material.assign(padded, self.angle)
        if necks:
            forms.rigidity.value[...] = necking.rigidity(material, self.neck_strain, self.elements.thickness)
        return forms

    def fibres(self, material: Material) -> Floats:
        """The material's fibres in the specimen's axes."""
        return material.fibres @ kin.rotation(self.angle, 3)

    def place(self, deformation: Deformation) -> None:
        """Set the unknowns that the forms read."""
        self.system.place(deformation.displacements)
        if self.free_thickness:
            J = np.empty((len(self._order), len(self._quadrature.points), 1))
            J[self._order] = deformation.J.reshape(J.shape)
            self._quadrature.write(self._unknowns.J, J)

    def deformation_gradients(self, deformation: Deformation) -> Floats:
        """F (points, 3, 3). Raises Diverged."""
        d = self.dimension
        f = np.eye(d) + (self.gradient @ deformation.displacements.ravel()).reshape(-1, d, d)
        size = kin.determinant(f)
        J = deformation.J if self.free_thickness else np.ones(len(size))
        self._require((size > 0) & (J > 0), "an element is inverted")
        return kin.embed(f, J / size if self.out_of_plane.plane_stress else 1.0)

    def between(self, timeline: Timeline, frame: int, history: Sequence[Floats]) -> Floats:
        """F (parts, n, 3, 3) up to ``frame``, from F at rest and at the frames. Its f and J are each interpolated."""
        F = timeline.between(frame, history)
        if self.out_of_plane.plane_stress:
            J = timeline.weights[frame] @ [kin.determinant(history[k]) for k in timeline.sources(frame)]
            F[..., 2, 2] = J / kin.determinant(F[..., :2, :2])
        return F

    def linearise(self, material: Material, deformation: Deformation, past: Past | None = None) -> State:
        """Raises Diverged if the material has no response there.

        With a ``past``, the stress follows its path in short steps. The tangent is that of one step over the whole
        interval, since a change at the end moves all of the path.
        """
        forms = self.forms(material)
        F = self.deformation_gradients(deformation)
        if past is not None:
            past.begin_last_part(deformation)
        self.place(deformation)
        found = self._at_points(forms)
        forces = self.system.forces(forms.residual)
        if past is not None:
            past.begin_as_one_step(deformation)
            self.place(deformation)
            if self.free_thickness:
                found = self._at_points(forms)._replace(stress=found.stress, R_J=found.R_J)
        K = self.system.stiffness(forms.tangent)

        stress = found.stress
        thinning = keeping_volume(F) if self.out_of_plane.plane_stress else np.zeros(stress.shape)
        compliance = normal_stress = np.zeros(len(F))
        if self.free_thickness:
            self._require(found.K_JJ > 0, "the material has no stiffness across the sheet at this deformation")
            area = kin.determinant(F[:, :2, :2])  # J = area F33
            dJ_df = -found.K_Jf / found.K_JJ
            stress = stress + dJ_df * found.R_J
            thinning = thinning + dJ_df / area[:, None]
            compliance = 1 / (found.K_JJ[:, 0] * area**2)
            normal_stress = found.R_J[:, 0] * area
        return State(
            displacements=deformation.displacements,
            F=F,
            stress=stress,
            forces=forces,
            thinning=thinning,
            compliance=compliance,
            normal_stress=normal_stress,
            K=K,
        )

    def imbalance(self, material: Material, deformation: Deformation, past: Past) -> tuple[Floats, Floats]:
        """The ``forces`` and the ``normal_stress`` of ``linearise``, without the rest."""
        forms = self.forms(material)
        past.begin_last_part(deformation)
        self.place(deformation)
        normal_stress = np.zeros(len(deformation.J))
        if self.free_thickness:
            area = deformation.J / self.deformation_gradients(deformation)[:, 2, 2]
            normal_stress = self._by_point(forms.at_points().R_J)[:, 0] * area
        return self.system.forces(forms.residual), normal_stress

    def nodal_forces(self, stress: Floats) -> Floats:
        """int P : grad N dV, in N: (unknowns,) for one P (points, d d), or (unknowns, r) for (points, d d, r)."""
        return self._divergence @ stress.reshape(-1, *stress.shape[2:])

    def respond(self, state: State, stress: Floats) -> Response:
        """To r changes dP (points, components, r) of the stress at a fixed deformation, to first order. On one rank.

        K du = -int (dP + dP33 dF33/df) : grad N dV,      dF33 = dF33/df : grad du - dP33 dF33/dP33
        """
        assert state.K is not None
        size = self.dimension**2
        count = stress.shape[2]
        across = stress[:, -1]  # dP33 of a sheet. In a volume, its factors are zero.
        relaxed = stress[:, :size] + state.thinning[..., None] * across[:, None]
        du = -self.system.solve(state.K, self.nodal_forces(relaxed), _RESPONSE_TOLERANCE)
        virtual = self.virtual_fields(state)
        if not self.free_thickness:
            return Response(du, np.zeros((len(stress), count)), virtual)
        df = (self.gradient @ du).reshape(-1, size, count)
        return Response(du, (state.thinning[:, None] @ df)[:, 0] - state.compliance[:, None] * across, virtual)

    def virtual_fields(self, state: State) -> Floats:
        """Those of ``Response``: K v = 0 at the free nodes, and v = 1 at those where a force is measured."""
        assert state.K is not None
        return self.members.T - self.system.solve(state.K, state.K @ self.members.T, _FORCE_TOLERANCE)

    def discretisation_stress(self, state: State) -> Floats:
        """A change of P (points, components) that resists gradients of strain, as too large elements do. On one rank.

        In quadratic elements it is (P - the cell's mean P) times the mean size of a cell over its own. In linear
        elements it is P less its mean over the cells around, and to take about half of it away cures their stiffness.
        """
        cells = self.elements.cells
        volumes = self.volumes.reshape(len(cells), -1)
        if self.elements.order == 2:
            sizes = volumes.sum(axis=1)[:, None, None]
            P = state.stress.reshape(*volumes.shape, -1)
            cell_mean = volumes[:, None] @ P / sizes
            change = ((P - cell_mean) * sizes.mean() / sizes).reshape(state.stress.shape)
        else:
            corners = cells.shape[1]
            starts = np.arange(0, cells.size + 1, corners)
            around = sparse.csr_array((np.repeat(volumes, corners), cells.ravel(), starts)).T  # (nodes, cells)
            node_mean = around @ state.stress / around.sum(axis=1)[:, None]
            change = state.stress - node_mean[cells].mean(axis=1)
        return np.pad(change, ((0, 0), (0, len(self.components) - change.shape[1])))

    def cell_means(self, values: Floats) -> Floats:
        """The mean of ``values`` (points,) in each of the specimen's cells, on rank 0."""
        means = np.empty(len(self._order))
        means[self._order] = values.reshape(len(means), len(self._quadrature.points)).mean(axis=1)
        return self.grid.gather_cells(means)

    @cached_property
    def _divergence(self) -> sparse.csr_array:
        return sparse.csr_array(self.gradient.T.multiply(np.repeat(self.volumes, self.dimension**2)))

    def _at_points(self, forms: CouponForms) -> AtPoints:
        found = AtPoints(*map(self._by_point, forms.at_points()))
        sound = np.isfinite(found.energy) & np.isfinite(found.stress)
        self._require(sound, "the material has no stress at this deformation")
        return found

    def _by_point(self, values: Floats) -> Floats:
        """(points, components) in the specimen's order, from (cells, points, components) in dolfinx's."""
        cells, points, components = values.shape
        return values[self._order].reshape(cells * points, components)

    def _require(self, holds: np.ndarray, failure: str) -> None:
        """All ranks raise together."""
        if not self.comm.allreduce(bool(holds.all()), MPI.LAND):
            raise Diverged(failure)


def keeping_volume(F: Floats) -> Floats:
    """dF33/df = -F33 f^-T at a fixed J, (n, 4), for the F (n, 3, 3) of a sheet."""
    f = F[:, :2, :2]
    return -(F[:, 2, 2] / kin.determinant(f))[:, None] * kin.cofactor(f).reshape(-1, 4)
