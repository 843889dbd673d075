"""Checks that catch wrong units, columns and signs before they become a wrong model."""

from collections.abc import Callable

import numpy as np

from workbench.cautions import Kind
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.materials.kinematics import cell_sizes
from workbench.measurement.measurement import Measurement
from workbench.measurement.tracks import Tracks

THICKNESS_STRETCHES = (0.02, 10)  # no sheet goes beyond these
EVERY_SEVENTH = slice(None, None, 7)  # cells, which are enough for a mean


def check_size(tracks: Tracks, thickness: float) -> None:
    extent = float(tracks.extent().max())
    if thickness > 2 * extent:
        cause = f"the specimen would be {extent:.3g} mm long and {thickness:g} mm thick"
        raise InputError(
            tracks.name, cause, 'If the frames are in metres set length_unit = "m". Else check `thickness`'
        )


def check_inversion(test: Measurement, label: Callable[[int], str] | None) -> None:
    """``label`` names a cell as the user knows it, in a mesh that the user gave."""
    for name, moved in zip(test.frame_names, test.displacements, strict=True):
        inverted = np.flatnonzero(cell_sizes(test.points + moved, test.triangles) <= 0)
        if len(inverted):
            centre = test.points[test.triangles[inverted[0]]].mean(axis=0)
            place = ", ".join(f"{axis} = {x:.4g}" for axis, x in zip("xyz", centre, strict=False))
            what = label(inverted[0]) if label else "the fitted field"
            more = f", and so are {len(inverted) - 1} more cells" if len(inverted) > 1 else ""
            cause = f"{what} is inverted at {place} mm{more}"
            fix = "Check the displacements there and their unit. Mark wrong ones as lost, or leave the frame out"
            raise InputError(test.name, cause, fix, f"frame {name}")


def check_thickness(test: Measurement, journal: Journal) -> None:
    assert test.thickness_stretch is not None
    thinnest, thickest = THICKNESS_STRETCHES
    for name, stretch in zip(test.frame_names, test.thickness_stretch, strict=True):
        if stretch.min() <= thinnest or stretch.max() > thickest:
            low, high = test.thickness * stretch.min(), test.thickness * stretch.max()
            cause = (
                f"the deformed thickness runs from {low:.3g} to {high:.3g} mm, and `thickness` is {test.thickness:g}"
            )
            fix = "Check both and their units. From one face, the specimen must not bend or move out of its plane"
            raise InputError(test.name, cause, fix, f"frame {name}")
    # Towards no strain the thickness must return to the undeformed one.
    gradients = (test.deformation_gradients(frame, EVERY_SEVENTH) for frame in range(test.frames))
    sizes = [(np.abs(np.linalg.svd(F[:, :2, :2], compute_uv=False) - 1).mean(), F[:, 2, 2].mean()) for F in gradients]
    strain, stretch = min(sizes)
    # An incompressible sheet in equibiaxial tension thins most, by twice its strain. The rest allows for noise.
    largest_change = 0.02 + 2.5 * strain
    if abs(stretch - 1) > largest_change:
        journal.warn(
            Kind.THICKNESS,
            f"At an in-plane strain of only {100 * strain:.1f} % the thickness is {test.thickness * stretch:.4g} mm, "
            f"but `thickness` is {test.thickness:g} mm.",
            "Check both and their units.",
        )


def check_loads(test: Measurement, journal: Journal) -> None:
    _, _, forces = test.boundary.channels()
    if not forces.any():
        cause = "no force is known, or it is zero in every deformed frame"
        raise InputError(test.name, cause, "Check the force column, and that some edge carries a measured force")
    if test.load_axis is None:
        return
    frame = int(np.abs(test.boundary.sums[:, 1]).argmax())
    F = np.average(test.deformation_gradients(frame), axis=0, weights=test.volumes())
    strains = np.linalg.norm(F, axis=0)[: test.dimension] - 1
    along = strains[test.load_axis]
    across = max(np.delete(strains, test.load_axis), key=lambda strain: strain * along)
    noticeable = max(0.1 * abs(along), 1e-3)
    if along * across > 0 and abs(across) > noticeable:
        journal.warn(
            Kind.UNITS,
            f"The specimen's length changes by {100 * along:+.1f} % and its width by {100 * across:+.1f} %. Unless it "
            "is auxetic, one displacement has the wrong sign:",
            'reverse it, as in columns = {uy = "-V"}.',
        )
