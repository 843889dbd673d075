"""A virtual experiment: a simulated tensile test, reduced to what a laboratory would measure."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from workbench.arrays import Floats, Mask
from workbench.errors import InputError
from workbench.experiment.pull import Pull, pull
from workbench.experiment.settings import ExperimentSettings
from workbench.experiment.specimen import Specimen, mesh_specimen
from workbench.materials.kinematics import inverse, rotation, shape_gradients, transpose
from workbench.materials.material import Material
from workbench.measurement.measurement import KNOWN, UNKNOWN, Boundary, Measurement
from workbench.parallel import Communicator, on_root

# A smaller share of the largest force is what the solver's tolerance leaves of a zero. It would count as a load.
_NO_FORCE = 1e-7


def run_experiment(settings: ExperimentSettings, material: Material, comm: Communicator) -> Measurement:
    """The measurement without noise, on every rank. Collective."""
    if settings.forces == "nodal" and material.memory.size:
        raise InputError("experiment.forces", '"nodal" needs an elastic material', 'Set it to "global"')
    specimen = on_root(comm, lambda: mesh_specimen(settings))
    if specimen.points.shape[1] == 3:
        _check_solid(settings, material)
    solution = pull(specimen, settings, material, comm)
    return on_root(comm, lambda: _measured(specimen, solution, settings, material))


def _measured(specimen: Specimen, solution: Pull, settings: ExperimentSettings, material: Material) -> Measurement:
    """What a camera sees of the solution, and what a load cell feels."""
    d = solution.out_of_plane.dimension
    nodes, triangles = np.unique(specimen.triangles[specimen.seen], return_inverse=True)
    lower, upper = specimen.cuts()[:, nodes]
    role = np.full((len(nodes), d), KNOWN)
    role[lower | upper] = UNKNOWN
    role[lower, -1] = 0
    role[upper, -1] = 1
    channels = tuple(f"{end} along {'xyz'[d - 1]}" for end in ("bottom", "top"))
    has_thickness = solution.out_of_plane.thickness_is_measured
    test = Measurement(
        name=Path(settings.geometry).name,
        points=specimen.points[nodes],
        triangles=triangles,
        displacements=solution.displacements[:, nodes],
        thickness=solution.elements.thickness,
        out_of_plane=solution.out_of_plane,
        boundary=Boundary(role, np.outer(solution.force, [-1.0, 1.0]), channels),
        frame_names=tuple(f"frame {number}" for number in range(1, settings.frames + 1)),
        load_axis=d - 1,
        thickness_stretch=solution.thickness_stretch[:, specimen.seen] if has_thickness else None,
        thickness_at="cells",
        angle=settings.angle,
        times=solution.times,
        log=solution.log,
    )
    if settings.forces == "nodal":
        forces = _nodal_forces(test, material, material.fibres @ rotation(settings.angle, 3), lower)
        role = np.where(upper[:, None], UNKNOWN, np.full_like(role, KNOWN))
        test = replace(test, boundary=Boundary(role, np.zeros((test.frames, 0)), (), forces), load_axis=None)
    if settings.thickness_at == "nodes" and test.thickness_stretch is not None:
        test = replace(test, thickness_stretch=test.thickness_stretch @ test.cells_to_nodes().T, thickness_at="nodes")
    return test


def _check_solid(settings: ExperimentSettings, material: Material) -> None:
    if material.incompressible:
        cause = "a solid is simulated with its change of volume"
        raise InputError("reference.incompressible", cause, "Remove it, and give the law a bulk modulus")
    if settings.forces == "nodal":
        raise InputError("experiment.forces", '"nodal" needs a flat specimen', 'Set it to "global"')


def _nodal_forces(test: Measurement, material: Material, fibres: Floats, cut: Mask) -> Floats:
    """f_a = sum over cells of V P dN_a/dX on the nodes of a cut, (frames, nodes, 2) in N."""
    touching = cut[test.triangles].any(axis=1)
    near = replace(test, triangles=test.triangles[touching])
    if test.thickness_stretch is not None:
        near = replace(near, thickness_stretch=test.thickness_stretch[:, touching])
    weighted = test.thickness * near.areas()[:, None, None] * shape_gradients(near.points, near.triangles)
    forces = np.zeros_like(test.displacements)
    for frame in range(test.frames):
        F = near.deformation_gradients(frame)
        P = material.first_piola(F, fibres)
        # The pressure of an incompressible material is the one that frees the faces.
        P = P - (P * F)[:, 2:, 2:] * transpose(inverse(F))
        np.add.at(forces[frame], near.triangles, weighted @ transpose(P[:, :2, :2]))
    largest = np.abs(forces).max(axis=(1, 2), keepdims=True)
    return np.where(cut[:, None] & (np.abs(forces) > _NO_FORCE * largest), forces, 0)
