"""Whether a test is that of a material which yields, from its force and its strain alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from workbench.materials.settings import MaterialSettings
from workbench.materials.yielding import knee_strain
from workbench.measurement.measurement import Measurement
from workbench.measurement.out_of_plane import OutOfPlane

_MOST_CELLS = 1000
_LEADING = 0.8  # the quantile of the cells' strains that stands for the specimen


def yields(test: Measurement, material: MaterialSettings) -> bool:
    forces = np.abs(test.boundary.channels()[2])
    if not (material.is_plastic or material.behaviour == "auto") or not forces.size:
        return False
    cells = slice(None, None, len(test.triangles) // _MOST_CELLS + 1)
    d = test.dimension
    strains = []
    for frame in range(test.frames):
        stretches = np.linalg.svd(test.deformation_gradients(frame, cells)[:, :d, :d], compute_uv=False)
        strains.append(np.quantile(np.abs(np.log(stretches)).max(axis=1), _LEADING))
    return knee_strain(np.array(strains), forces.max(axis=1), material.is_plastic) > 0


def is_plastic(tests: Sequence[Measurement], material: MaterialSettings) -> bool:
    return material.is_plastic or any(yields(test, material) for test in tests)


def with_thickness_of_flow(tests: Sequence[Measurement], material: MaterialSettings) -> list[Measurement]:
    """Plastic flow keeps the volume. That tells the thickness of a sheet that yields, where it was not measured."""
    unknown = [test for test in tests if test.out_of_plane.thickness_is_guessed]
    if not any(yields(test, material) for test in unknown):
        return list(tests)
    note = "Thickness: the material yields, so it is taken to keep its volume."

    def keeping_volume(test: Measurement) -> Measurement:
        notes = (*(own for own in test.notes if not own.startswith("Thickness:")), note)
        return replace(test, out_of_plane=OutOfPlane.INCOMPRESSIBLE, thickness_stretch=None, notes=notes)

    return [keeping_volume(test) if test.out_of_plane.thickness_is_guessed else test for test in tests]
