"""Supports and loads on the named surfaces of a part, and the forces that pass through them."""

from collections.abc import Mapping, Sequence
from itertools import combinations

from mpi4py import MPI  # noqa: F401  # loaded first, so that dolfinx and PETSc find its library

# isort: split
import dolfinx
import numpy as np
import ufl
from scipy.spatial.transform import Rotation

from workbench.arrays import Floats, Integers, Mask
from workbench.cautions import Caution, Kind
from workbench.fem.compiling import Form, compiled
from workbench.simulation.body import Body, assembled
from workbench.simulation.fluid import Fluid
from workbench.simulation.part import Surface
from workbench.simulation.programme import along, load_factors, vibration
from workbench.simulation.settings import SimulationSettings, SurfaceSettings
from workbench.simulation.solid import displacement_of

_ROUND_OFF = 1e-9  # of a displacement, in spacings of the nodes


class SurfaceLoad:
    """One named surface. Its arrays run over those of its nodes that this rank owns."""

    def __init__(self, body: Body, settings: SurfaceSettings, surface: Surface) -> None:
        """Collective."""
        self.body = body
        self.settings = settings
        grid = body.grid
        nodes = np.isin(grid.node_numbers, surface.nodes) & (body.dofs[:, 0] < body.owned)
        self.points = grid.points[nodes]
        self.dofs = body.dofs[nodes]
        self.held: Mask = np.tile(settings.held, (len(self.dofs), 1))
        self.held &= ~np.isin(self.dofs, body.idle_dofs())

        faces = grid.own_faces(surface.faces).astype(np.int32)
        self.fluid = Fluid(body, faces, np.array(settings.wetted_from)) if settings.wetted_from else None
        self._traction = dolfinx.fem.Constant(grid.mesh, np.zeros(3))
        self._pressure = dolfinx.fem.Constant(grid.mesh, 0.0)
        work = self._work(faces)
        self.forces = compiled(work)
        self.tangents = [compiled(-ufl.derivative(work, body.unknown))] if settings.pressure else []

        # A set of nodes without faces has no area, nor has the axis of a ring. Their nodes count alike.
        areas = self._nodal_areas()
        if not grid.total(areas.sum()) > 0:
            areas = np.ones(len(self.dofs))
        self._weights = areas / grid.total(areas.sum())
        self._centroid = grid.total(self._weights @ self.points)

    def _work(self, faces: Integers) -> Form:
        """int (t dA - p n da) . v, where a fluid's p acts on its wet faces only."""
        body, mesh = self.body, self.body.grid.mesh
        X = ufl.SpatialCoordinate(mesh)
        v = displacement_of(ufl.TestFunction(body.unknown.function_space))
        area_vector = body.idealisation.area_vector(displacement_of(body.unknown), X, ufl.FacetNormal(mesh))
        of_traction = ufl.dot(self._traction, v) * body.idealisation.depth(X[0])
        of_pressure = -self._pressure * ufl.dot(area_vector, v)
        degree = {"quadrature_degree": 2 * body.grid.cell.order}
        if self.fluid is None:
            ds = ufl.ds(1, domain=mesh, subdomain_data=[(1, faces.ravel())], metadata=degree)
            return (of_traction + of_pressure) * ds
        # A cell may have a wet side and a dry one, so each side has an integral of its own.
        sides = range(len(body.grid.cell.faces))
        by_side = [(side, faces[faces[:, 1] == side].ravel()) for side in sides]
        ds = ufl.Measure("ds", domain=mesh, subdomain_data=by_side, metadata=degree)
        return sum((of_traction + self.fluid.wetness[side] * of_pressure) * ds(side) for side in sides)

    @property
    def pressure(self) -> float:
        return float(self._pressure.value)

    def _nodal_areas(self) -> Floats:
        """They are the nodal forces of a unit traction."""
        self._traction.value[0] = 1.0
        areas = assembled(self.forces)[self.dofs[:, 0]]
        self._traction.value[0] = 0.0
        return areas

    def motion(self, load: float) -> Floats:
        """The prescribed displacement (nodes, 3), of which only the held components count."""
        settings = self.settings
        path = [[0.0 if x == "free" else x for x in vector] for vector in settings.displacement or ()]
        axis = np.array(settings.axis) / np.linalg.norm(settings.axis)
        rotation = Rotation.from_rotvec(along(settings.rotation, load) * axis, degrees=True).as_matrix()
        arms = self.points - (self._centroid if settings.centre is None else settings.centre)
        return arms @ (rotation.T - np.eye(3)) + along(path, load)

    def apply(self, load: float) -> None:
        self._traction.value[:] = along(self.settings.traction, load)
        self._pressure.value = along(self.settings.pressure, load)
        if self.fluid:
            self.fluid.begin()

    def resultants(self, residual: Floats, applied: Floats) -> Floats:
        """The mean displacement, the force and the moment, (3, 3). Collective."""
        grid = self.body.grid
        u = self.body.unknown.x.array[self.dofs]
        forces = np.where(self.held, residual[self.dofs], 0.0) + applied[self.dofs]
        mean = grid.total(self._weights @ u)
        moments = np.cross(self.points + u - self._centroid - mean, forces)
        moment = grid.total(moments.sum(axis=0)) * (not self.body.idealisation.is_ring)
        return np.array([mean, grid.total(forces.sum(axis=0)), moment])


class Loading:
    """All surfaces. Where two hold the same component of a node, it belongs to the one that is named later."""

    def __init__(self, body: Body, settings: SimulationSettings, surfaces: Mapping[str, Surface]) -> None:
        self.surfaces = {name: SurfaceLoad(body, it, surfaces[name]) for name, it in settings.surfaces.items()}
        self.settings = settings
        self.warnings: list[Caution] = []
        for (first, earlier), (second, later) in combinations(self.surfaces.items(), 2):
            difference = _hand_over(earlier, later, load_factors(settings))
            if difference > _ROUND_OFF * body.grid.spacing:
                cause = (
                    f"The surfaces {first} and {second} prescribe different displacements where they meet."
                    f" Those of {second} are used there."
                )
                self.warnings.append(Caution(Kind.LOADING, cause, ""))
        none = np.empty(0, dtype=body.dofs.dtype)  # obstacles alone may hold a part
        self.held = np.concatenate([none, *(surface.dofs[surface.held] for surface in self.surfaces.values())])
        self.forces = [surface.forces for surface in self.surfaces.values()]
        self.tangents = [tangent for surface in self.surfaces.values() for tangent in surface.tangents]

    def apply(self, load: float) -> Floats:
        """Set the loads. Returns the values of the held degrees of freedom."""
        for surface in self.surfaces.values():
            surface.apply(load)
        motions = np.concatenate([[], *(surface.motion(load)[surface.held] for surface in self.surfaces.values())])
        return motions + self.shaken(vibration(self.settings, load))

    def shaken(self, vector: Floats) -> Floats:
        """The change of the held degrees of freedom as the vibrating surface moves by this ``vector`` (3,)."""
        change = np.zeros(len(self.held))
        if self.settings.harmonic is not None:
            dofs = self.surfaces[self.settings.harmonic.surface].dofs
            for axis, value in enumerate(vector):
                change[np.isin(self.held, dofs[:, axis])] = value
        return change

    @property
    def wetted(self) -> list[tuple[Fluid, float]]:
        """Each fluid, with its pressure in MPa."""
        return [(surface.fluid, surface.pressure) for surface in self.surfaces.values() if surface.fluid]


def _hand_over(earlier: SurfaceLoad, later: SurfaceLoad, loads: Sequence[float]) -> float:
    """Free ``earlier`` of what both hold. Returns how far in mm their displacements there ever differ. Collective."""
    _, in_earlier, in_later = np.intersect1d(earlier.dofs[:, 0], later.dofs[:, 0], return_indices=True)
    shared = earlier.held[in_earlier] & np.array(later.settings.held)
    earlier.held[in_earlier] &= ~shared
    differences = [(earlier.motion(load)[in_earlier] - later.motion(load)[in_later])[shared] for load in loads]
    return earlier.body.grid.largest(np.abs(differences))
