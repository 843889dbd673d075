"""Fields on the undeformed specimen, in the frame with the largest force."""

import numpy as np
from matplotlib.figure import Figure

from workbench.arrays import Floats
from workbench.ddi.result import IdentifiedFields
from workbench.materials import kinematics as kin
from workbench.materials.material import Material
from workbench.measurement.measurement import Measurement
from workbench.report.painting import Map, draw_maps
from workbench.report.pictures.specimen import peak_frame, stretch_map, unmeasured
from workbench.report.scoring import true_stress
from workbench.verification.result import Resimulation

_MICROMETRES = 1000  # in a millimetre
_STRAY = 2  # percent of the cells, whose sign does not make a field a signed one


def _components(stress: Floats) -> dict[str, Floats]:
    """Of (cells, d, d), by name."""
    return {"xyz"[i] + "xyz"[j]: stress[:, i, j] for i, j in zip(*kin.COMPONENTS[stress.shape[1]], strict=True)}


def stress_maps(fields: IdentifiedFields) -> Figure:
    """The three largest components, which in a sheet are all."""
    test = fields.measurement
    stresses = _components(fields.mechanical_stress[peak_frame(test)])
    largest = sorted(stresses, key=lambda name: -np.linalg.norm(stresses[name]))[:3]
    maps = []
    for name, stress in stresses.items():
        if name in largest:
            low, high = np.percentile(stress, [_STRAY, 100 - _STRAY])
            maps.append(Map(f"Stress {name} (MPa)", stress, signed=low < 0 < high))
    return draw_maps(test.points, test.triangles, maps)


def stress_error_maps(fields: IdentifiedFields, reference: Material) -> Figure:
    """The largest component of the true stress, and the error of both kinds of identified state in it."""
    test = fields.measurement
    frame = peak_frame(test)
    components = _components(true_stress(reference, test)[frame, :, : test.dimension, : test.dimension])
    name, true = max(components.items(), key=lambda item: np.linalg.norm(item[1]))
    maps = [Map(f"True stress {name} (MPa)", true)]
    for kind, stress in (("Mechanical", fields.mechanical_stress), ("Material", fields.material_stress)):
        maps.append(Map(f"{kind} less true (MPa)", _components(stress[frame])[name] - true, signed=True))
    return draw_maps(test.points, test.triangles, maps)


def noise_maps(noisy: Measurement, clean: Measurement, least: float) -> Figure | None:
    """The difference between two versions of one test, or None if it is under ``least`` of the displacements."""
    frame = peak_frame(noisy)
    noise = noisy.displacements[frame] - clean.displacements[frame]
    if np.abs(noise).max() <= least * np.abs(clean.displacements[frame]).max():
        return None
    maps = _displacement_maps("Displacement", noise)
    if noisy.dimension == 3:  # each takes a row of sections, and one shows the speckle as well as three
        maps = [maps[noisy.load_axis or 0]]
    with_noise = stretch_map(noisy, frame)
    maps.append(Map(with_noise.title, with_noise.values - stretch_map(clean, frame).values, signed=True))
    return draw_maps(clean.points, clean.triangles, maps)


def misfit_maps(test: Measurement, simulated: Resimulation) -> Figure:
    """Simulated less measured displacement."""
    frame = peak_frame(test)
    misfit = simulated.displacements[frame] - test.displacements[frame]
    misfit[unmeasured(test, frame)] = np.nan
    return draw_maps(test.points, test.triangles, _displacement_maps("Along", misfit))


def _displacement_maps(title: str, displacements: Floats) -> list[Map]:
    """One for each axis, from (nodes, d) in mm."""
    return [
        Map(f"{title} {axis} (µm)", _MICROMETRES * values, signed=True, on_nodes=True)
        for axis, values in zip("xyz", displacements.T, strict=False)
    ]
