"""Supports and loads on the named surfaces of a part, and the forces that pass through them."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

from mpi4py import MPI  # noqa: F401  # loaded first, so that dolfinx and PETSc find its library

# isort: split
import dolfinx
import numpy as np
import ufl
from scipy.spatial.transform import Rotation

from workbench.arrays import Floats, Mask
from workbench.cautions import Caution, Kind
from workbench.fem.compiling import compiled
from workbench.simulation.body import Body, assembled
from workbench.simulation.part import Surface
from workbench.simulation.settings import SimulationSettings, SurfaceSettings
from workbench.simulation.solid import deformation_gradient, displacement_of

_ROUND_OFF = 1e-9  # of a displacement, in spacings of the nodes


def along(values: Sequence[Any] | None, load: float) -> Any:
    """The value at a load factor of a path that starts at zero and passes ``values`` at equal intervals."""
    if not values:
        return 0.0
    path = np.array(values, dtype=float)
    hat_functions = np.maximum(0, 1 - np.abs(load * len(path) - np.arange(1, len(path) + 1)))
    return hat_functions @ path


def corners(settings: SimulationSettings) -> list[float]:
    """The load factors at which a path or the pace turns, and 1."""
    counts = {np.size(settings.duration or 1), *settings.legs}
    return sorted({step / count for count in counts for step in range(1, count + 1)})


def load_factors(settings: SimulationSettings) -> list[float]:
    """The equal steps, and every corner of a path."""
    return sorted({*corners(settings), *(step / settings.steps for step in range(1, settings.steps + 1))})


def time_at(settings: SimulationSettings, load: float) -> float:
    """In seconds."""
    return float(along(np.cumsum(settings.duration or 0.0).tolist(), load))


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

        faces = grid.own_faces(surface.faces).astype(np.int32).ravel()
        degree = {"quadrature_degree": 2 * grid.cell.order}
        ds = ufl.ds(1, domain=grid.mesh, subdomain_data=[(1, faces)], metadata=degree)
        self._traction = dolfinx.fem.Constant(grid.mesh, np.zeros(3))
        self._pressure = dolfinx.fem.Constant(grid.mesh, 0.0)
        # Nanson's formula: n da = cof(F) N dA.
        area_vector = ufl.cofac(deformation_gradient(body.unknown)) * ufl.FacetNormal(grid.mesh)
        v = displacement_of(ufl.TestFunction(body.unknown.function_space))
        work = ufl.dot(self._traction - self._pressure * area_vector, v) * ds
        self.forces = compiled(work)
        self.tangents = [compiled(-ufl.derivative(work, body.unknown))] if settings.pressure else []

        # A set of nodes without faces has no area, and its nodes count alike.
        areas = self._nodal_areas() if len(surface.faces) else np.ones(len(self.dofs))
        self._weights = areas / grid.total(areas.sum())
        self._centroid = grid.total(self._weights @ self.points)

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

    def resultants(self, residual: Floats, applied: Floats) -> Floats:
        """The mean displacement, the force and the moment, (3, 3). Collective."""
        grid = self.body.grid
        u = self.body.unknown.x.array[self.dofs]
        forces = np.where(self.held, residual[self.dofs], 0.0) + applied[self.dofs]
        mean = grid.total(self._weights @ u)
        moments = np.cross(self.points + u - self._centroid - mean, forces)
        return np.array([mean, grid.total(forces.sum(axis=0)), grid.total(moments.sum(axis=0))])


class Loading:
    """All surfaces. Where two hold the same component of a node, it belongs to the one that is named later."""

    def __init__(self, body: Body, settings: SimulationSettings, surfaces: Mapping[str, Surface]) -> None:
        self.surfaces = {name: SurfaceLoad(body, it, surfaces[name]) for name, it in settings.surfaces.items()}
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
        return np.concatenate([[], *(surface.motion(load)[surface.held] for surface in self.surfaces.values())])


def _hand_over(earlier: SurfaceLoad, later: SurfaceLoad, loads: Sequence[float]) -> float:
    """Free ``earlier`` of what both hold. Returns how far in mm their displacements there ever differ. Collective."""
    _, in_earlier, in_later = np.intersect1d(earlier.dofs[:, 0], later.dofs[:, 0], return_indices=True)
    shared = earlier.held[in_earlier] & np.array(later.settings.held)
    earlier.held[in_earlier] &= ~shared
    differences = [(earlier.motion(load)[in_earlier] - later.motion(load)[in_later])[shared] for load in loads]
    return earlier.body.grid.largest(np.abs(differences))
