"""The thickness stretch from the out-of-plane displacement of one face."""

from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.cautions import Kind
from workbench.io.journal import Journal
from workbench.materials.kinematics import determinant
from workbench.measurement.measurement import Measurement

INDEPENDENT_VALUES = 30  # in a frame: the misfit of the regression is a smooth field, not noise at each node
FILLED_IN_WEIGHT = 1e-3  # of a node that was not measured
ROUNDS = 4  # of reweighting

# Shares of the thickness.
NOTICEABLE_MOTION = 1e-3
LARGE_ERROR = 0.005


class _Regression(NamedTuple):
    """The fit  rise = law(strains) - a plane for each frame.  Lengths in mm."""

    planes: Floats  # (frames, nodes)
    misfit: Floats  # (frames, nodes)
    standard_error: float  # of the planes
    explains_the_relief: bool


def stretch_from_one_face(test: Measurement, rise: Floats, travel: Floats, journal: Journal) -> Floats:
    """lambda_3 = 1 + 2 w / h at the nodes, (frames, nodes), for a sheet that thins equally from both faces.

    ``rise`` is the face's displacement relative to its best plane, and ``travel`` that of the plane, so their sum is
    what the cameras saw. The plane moves both because the sheet thins and because it moves as a whole. The two differ
    in that thinning is one function of the in-plane strain, zero without strain, at all points and in all frames.
    Where the strain varies enough to fit that function to ``rise``, it tells how much of ``travel`` is rigid motion.
    """
    strains = _strain_terms(test)
    seen = rise + travel
    fit = _robust_regression(test, strains, rise)
    thinning = rise + fit.planes
    drift = _rms(seen - thinning)
    if fit.explains_the_relief and drift > max(3 * fit.standard_error, NOTICEABLE_MOTION * test.thickness):
        seen = thinning
        journal.note(
            f"Thickness: from one face, with both faces taken to thin alike. A rigid out-of-plane motion of "
            f"{drift:.2g} mm RMS was told from thinning by how the face follows the strain, and removed."
        )
        if fit.standard_error > LARGE_ERROR * test.thickness:
            journal.warn(
                Kind.THICKNESS,
                "The specimen moves out of its plane, so its thickness is uncertain by about "
                f"{100 * 2 * fit.standard_error / test.thickness:.0f} %.",
                "Measure both faces (back_frames).",
            )
    else:
        journal.note("Thickness: from one face, with both faces taken to thin alike and the mid-plane to stay put.")
        if not fit.explains_the_relief:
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


def _robust_regression(test: Measurement, strains: Floats, rise: Floats) -> _Regression:
    """With Cauchy's weights: grips and sharp notches are not in plane stress, and must not bend the law."""
    measured = np.ones_like(rise) if test.support is None else FILLED_IN_WEIGHT + (test.support >= 1)
    weights = measured
    for _ in range(ROUNDS):
        fit = _regression(test, strains, rise, weights)
        scale = 3 * np.median(np.abs(fit.misfit))
        if not scale:  # the fit is exact already
            break
        weights = measured / (1 + (fit.misfit / scale) ** 2)
    return fit


def _regression(test: Measurement, strains: Floats, rise: Floats, weights: Floats) -> _Regression:
    """Weighted least squares. Each frame's plane is projected out of both sides first (Frisch-Waugh-Lovell)."""
    root = np.sqrt(weights / weights.mean())[..., None]
    plane_basis = np.concatenate([np.ones((*rise.shape, 1)), test.points + test.displacements], axis=2)
    fields = np.dstack([strains, rise])  # (frames, nodes, terms + 1)
    planar = plane_basis @ (np.linalg.pinv(root * plane_basis) @ (root * fields))
    relief = (root * (fields - planar)).reshape(rise.size, -1)
    strain_relief, rise_relief = relief[:, :-1], relief[:, -1]

    inverse = np.linalg.pinv(strain_relief, rtol=1e-9)
    law_less_rise = np.append(inverse @ rise_relief, -1)  # its product with the fields is law(strains) - rise
    scatter = _rms(relief @ law_less_rise)
    # The law's covariance is scatter^2 inverse inverse^T for independent nodes. It reaches the planes through the
    # planar part of the strains.
    planar_strains = planar[..., :-1].reshape(rise.size, -1)
    leverage = np.sum((planar_strains.T @ planar_strains) * (inverse @ inverse.T)) / INDEPENDENT_VALUES

    law_fits = scatter < 0.7 * _rms(rise_relief)  # it explains half of the variance
    strain_varies = _rms(strain_relief[:, 0]) > 0.02 * _rms(strains[..., 0])
    return _Regression(
        planes=planar @ law_less_rise,
        misfit=(fields - planar) @ law_less_rise,
        standard_error=float(scatter * np.sqrt(leverage)),
        explains_the_relief=law_fits and strain_varies,
    )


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
