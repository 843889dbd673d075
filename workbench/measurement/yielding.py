"""Whether a test is that of a material which yields, and whether it necks, from its force and its strain alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from workbench.arrays import Floats
from workbench.cautions import Caution, Kind
from workbench.materials.settings import MaterialSettings
from workbench.materials.yielding import knee_strain
from workbench.measurement.measurement import Measurement
from workbench.measurement.out_of_plane import OutOfPlane

_FALL = 0.02  # of the force, which is beyond the noise of a load cell
_ELASTIC_DILATATION = 0.03  # more than a solid swells under its yield stress


def yields(test: Measurement, material: MaterialSettings) -> bool:
    forces = np.abs(test.boundary.channels()[2])
    if not (material.is_plastic or material.behaviour == "auto") or not forces.size:
        return False
    return knee_strain(_mean_strains(test), forces.max(axis=1), material.is_plastic) > 0


def neck_strain(test: Measurement) -> float:
    """The strain at the largest force, if the force then falls while the specimen grows longer (Considère). Else 0."""
    forces = np.abs(test.boundary.channels()[2])
    if not forces.size:
        return 0.0
    motion = np.linalg.norm(test.displacements - test.displacements.mean(axis=1, keepdims=True), axis=(1, 2))
    loading = np.flatnonzero(motion >= np.maximum.accumulate(motion))
    force = forces[loading].max(axis=1)
    fallen = force < (1 - _FALL) * np.maximum.accumulate(force)
    if not fallen.any():
        return 0.0
    peak = loading[force[: fallen.argmax()].argmax()]
    strains = _largest_strains(test.deformation_gradients(peak), test.dimension)
    return float(np.average(strains, weights=strains * test.volumes()))  # so that it is the strain of what flows


def _mean_strains(test: Measurement) -> Floats:
    """Of the mean F of each frame. That of a single cell has more noise than a metal has elastic strain."""
    volumes = test.volumes()
    F = [np.average(test.deformation_gradients(frame), axis=0, weights=volumes) for frame in range(test.frames)]
    return _largest_strains(np.array(F), test.dimension)


def _largest_strains(F: Floats, d: int) -> Floats:
    """|ln stretch| (n,) in the specimen's own dimension, for F (n, 3, 3)."""
    return np.abs(np.log(np.linalg.svd(F[:, :d, :d], compute_uv=False))).max(axis=1)


def is_plastic(tests: Sequence[Measurement], material: MaterialSettings) -> bool:
    return material.is_plastic or any(yields(test, material) for test in tests)


def with_thickness_of_flow(tests: Sequence[Measurement], material: MaterialSettings) -> list[Measurement]:
    """Plastic flow keeps the volume. That tells the thickness of a sheet that yields, and better than a camera can."""
    if not any(yields(test, material) for test in tests if test.out_of_plane.thickness_is_free):
        return list(tests)
    note = "Thickness: the material yields, so it is taken to keep its volume."

    def keeping_volume(test: Measurement) -> Measurement:
        return replace(
            test,
            out_of_plane=OutOfPlane.INCOMPRESSIBLE,
            thickness_stretch=None,
            notes=(*(own for own in test.notes if not own.startswith("Thickness:")), note),
            warnings=(*test.warnings, *_dilatation_warnings(test)),
        )

    return [keeping_volume(test) if test.out_of_plane.thickness_is_free else test for test in tests]


def _dilatation_warnings(test: Measurement) -> list[Caution]:
    """Where a measured thickness shows that the specimen does not keep its volume."""
    if not test.out_of_plane.thickness_is_measured:
        return []
    frame = int(_mean_strains(test).argmax())
    J = np.linalg.det(test.deformation_gradients(frame))
    change = float(np.average(J, weights=test.volumes())) - 1
    if abs(change) < _ELASTIC_DILATATION:
        return []
    cause = f"The specimen's volume changes by {change:+.0%}, and the plastic flow of a model keeps its volume."
    return [Caution(Kind.CHANGES_VOLUME, cause, "Use the model for thin parts only, and not for their thickness.")]
