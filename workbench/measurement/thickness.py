"""The thickness stretch from the out-of-plane displacement of one face."""

import numpy as np

from workbench.arrays import Floats
from workbench.cautions import Kind
from workbench.io.journal import Journal
from workbench.materials.kinematics import determinant
from workbench.measurement.measurement import Measurement

INDEPENDENT_VALUES = 30  # in a frame: the misfit of the regression is a smooth field, not noise at each node


def stretch_from_one_face(test: Measurement, rise: Floats, travel: Floats, journal: Journal) -> Floats:
    """lambda_3 = 1 + 2 w / h at the nodes, (frames, nodes), for a sheet that thins equally from both faces.

    ``rise`` is the face's displacement relative to its best plane, and ``travel`` that of the plane, so their sum is
    what the cameras saw. The plane moves both because the sheet thins and because it moves as a whole. The two differ
    in that thinning is one function of the in-plane strain, zero without strain, at all points and in all frames.
    Where the strain varies enough to fit that function to ``rise``, it tells how much of ``travel`` is rigid motion.
    """
    strains = _strain_terms(test)
    seen = rise + travel
    weights = np.ones_like(rise) if test.support is None else 1e-3 + (test.support >= 1)
    trusted = weights
    for _ in range(4):  # grips and sharp notches are not in plane stress, and must not bend the law
        level, misfit, doubt, explained = _regression(test, strains, rise, trusted)
        trusted = weights / (1 + (misfit / (3 * np.median(np.abs(misfit)) + 1e-300)) ** 2)
    thinning = rise + level
    drift = _rms(seen - thinning)
    if explained and drift > max(3 * doubt, 1e-3 * test.thickness):
        seen = thinning
        journal.note(
            f"Thickness: from one face, with both faces taken to thin alike. A rigid out-of-plane motion of "
            f"{drift:.2g} mm RMS was told from thinning by how the face follows the strain, and removed."
        )
        if doubt > 0.005 * test.thickness:
            journal.warn(
                Kind.THICKNESS,
                "The specimen moves out of its plane, so its thickness is uncertain by about "
                f"{200 * doubt / test.thickness:.0f} %.",
                "Measure both faces (back_frames).",
            )
    else:
        journal.note("Thickness: from one face, with both faces taken to thin alike and the mid-plane to stay put.")
        if not explained:
            journal.warn(
                Kind.THICKNESS,
                "The strain is too uniform, or the face too noisy, to tell thinning from a rigid out-of-plane "
                "motion. If the specimen moved towards or away from the cameras, the thickness is wrong.",
                "Measure both faces (back_frames).",
            )
    if np.sum(seen * strains[..., 0]) > 0:
        journal.warn(
            Kind.UNITS,
            "The face rises where the area grows, so z was taken to point into the specimen.",
            "For an auxetic material, give a thickness column or both faces.",
        )
        seen = -seen
    return 1 + 2 * seen / test.thickness


def _regression(
    test: Measurement, strains: Floats, rise: Floats, weights: Floats
) -> tuple[Floats, Floats, float, bool]:
    """Fit rise = law(strains) - a plane for each frame.

    Gives the planes and the misfit, each (frames, nodes), the planes' standard error, and whether the law explains
    the face's relief.
    """
    flat = np.concatenate([np.ones((*rise.shape, 1)), test.points + test.displacements], axis=2)
    root = np.sqrt(weights / weights.mean())[..., None]
    fields = np.dstack([strains, rise])
    planar = flat @ (np.linalg.pinv(root * flat) @ (root * fields))
    uneven = (root * (fields - planar)).reshape(rise.size, -1)
    inverse = np.linalg.pinv(uneven[:, :-1], rtol=1e-9)
    law = np.append(inverse @ uneven[:, -1], -1)
    levels = planar[..., :-1].reshape(rise.size, -1)
    spread = np.sum((levels.T @ levels) * (inverse @ inverse.T)) / INDEPENDENT_VALUES
    scatter = _rms(uneven @ law)
    explained = scatter < 0.7 * _rms(uneven[:, -1]) and _rms(uneven[:, 0]) > 0.02 * _rms(strains[..., 0])
    return planar @ law, (fields - planar) @ law, float(scatter * np.sqrt(spread)), explained


def _strain_terms(test: Measurement) -> Floats:
    """ln J, its square and the squared distortion of the in-plane stretch, (frames, nodes, 3)."""
    average = test.cells_to_nodes()
    terms = []
    for frame in range(test.frames):
        F = test.deformation_gradients(frame)[:, :2, :2]
        J = determinant(F)
        distortion = np.arccosh(np.maximum(np.sum(F**2, axis=(1, 2)) / (2 * J), 1))
        terms.append(average @ np.column_stack([np.log(J), np.log(J) ** 2, distortion**2]))
    return np.stack(terms)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
