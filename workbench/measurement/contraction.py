"""What the motion in its plane says of a sheet's change of volume: an isotropic sheet thins as it narrows.

With the in-plane Hencky strain h, plane stress gives ln lambda_3 = -nu / (1 - nu) tr h, and a Kirchhoff stress along
(1 - nu) h + nu tr(h) 1. Poisson's function nu is the one with which that stress does no work on a widening of the
specimen that leaves its loaded edges in place. This is exact at small strains, whatever the material's law.
"""

from dataclasses import dataclass, replace

import numpy as np

from workbench.arrays import Floats
from workbench.cautions import Caution, Kind, any_of
from workbench.io.journal import Journal
from workbench.materials.kinematics import principal, shape_gradients
from workbench.measurement.measurement import KNOWN, Measurement

COMPRESSIBLE = 0.45  # eight simulated tests of rubber, narrow, wide, thick and viscous, gave 0.49 to 0.52
USUAL_RATIO = 0.3  # without free edges the motion says nothing of nu, which then stays near this
PRIOR_WEIGHT = 0.01  # of that value, against the data
RATIO_RANGE = (-0.9, 0.49)


@dataclass(frozen=True)
class _VirtualWork:
    """The work of that stress on a widening along each axis, for nu = a + b |h|.

    It is zero when  a by_ratio + b by_strain = load.
    """

    by_ratio: Floats  # (frames, 2 axes)
    by_strain: Floats  # (frames, 2 axes)
    load: Floats  # (frames, 2 axes)
    traces: Floats  # (frames, cells): tr h
    norms: Floats  # (frames, cells): |h|
    shares: Floats  # (cells,) of the area


def stretch_from_contraction(test: Measurement, journal: Journal) -> Floats:
    """A first guess of lambda_3 in the cells, (frames, cells), with a and b from least squares over all frames."""
    work = _virtual_work(test)
    weight = PRIOR_WEIGHT * np.linalg.norm(work.norms @ work.shares)
    matrix = np.vstack([np.column_stack([work.by_ratio.ravel(), work.by_strain.ravel()]), weight * np.eye(2)])
    loads = np.append(work.load.ravel(), [weight * USUAL_RATIO, 0.0])
    a, b = np.linalg.lstsq(matrix, loads)[0]
    nu = np.clip(a + b * work.norms, *RATIO_RANGE)
    journal.note(
        f"Thickness: not measured. The width contracts as with a Poisson's ratio of {np.mean(nu @ work.shares):.2f}"
        ", which gives a first guess for an isotropic sheet. In the refinement the thickness is the model's response."
    )
    return np.exp(-nu / (1 - nu) * work.traces)


def initial_poisson_ratio(test: Measurement) -> tuple[float, float] | None:
    """Poisson's ratio extrapolated to no strain, and its standard error. None when the test cannot tell.

    Each frame gives a ratio of its own. A polynomial in the strain through those of the less strained half is read
    at zero.
    """
    work = _virtual_work(test)
    strain = work.norms @ work.shares
    sensitivity = np.linalg.norm(work.by_ratio, axis=1)
    negligible = 0.05 * strain + 1e-3 * strain.max()
    telling = np.flatnonzero(sensitivity > negligible)
    frames = telling[np.argsort(strain[telling])][: max(4, len(telling) // 2)]
    if len(frames) < 3:
        return None
    # Zero has to be near: both as a strain, and compared with the range that the frames span.
    highest_start = min(0.3, 0.6 * strain[frames[-1]])
    if strain[frames[0]] > highest_start:
        return None
    ratios = np.sum(work.by_ratio * work.load, axis=1)[frames] / sensitivity[frames] ** 2
    degree = 2 if len(frames) > 3 else 1
    fit, covariance = np.polyfit(strain[frames], ratios, degree, w=np.sqrt(sensitivity[frames]), cov=True)
    return float(fit[-1]), float(np.sqrt(covariance[-1, -1]))


def with_declaration_checked(test: Measurement) -> Measurement:
    """An isotropic sheet, with a warning if its width contradicts that it was declared incompressible."""
    if not test.out_of_plane.keeps_volume or test.load_axis is None or not (found := initial_poisson_ratio(test)):
        return test
    nu, error = found
    warning = Caution(
        Kind.CHANGES_VOLUME,
        f"The sheet is declared incompressible, but its width contracts as with a Poisson's ratio of {nu:.2f} and not "
        "0.5. If it is isotropic it changes its volume, and the model will be wrong:",
        'set out_of_plane = "unknown".',
    )
    if nu + 3 * error > COMPRESSIBLE or warning in test.warnings:
        return test
    return replace(test, warnings=(*test.warnings, warning))


def contracts_too_little(test: Measurement) -> bool:
    """Whether with_declaration_checked has warned."""
    return any_of(Kind.CHANGES_VOLUME, test.warnings)


def _widening(test: Measurement) -> Floats:
    """A virtual displacement (nodes, 2) away from the middle, which fades to zero at the loaded nodes."""
    from scipy.spatial import KDTree

    loaded = (test.boundary.role != KNOWN).any(axis=1)
    if test.boundary.nodal_forces is not None:
        loaded |= test.boundary.nodal_forces.any(axis=(0, 2))
    distance = KDTree(test.points[loaded]).query(test.points)[0] if loaded.any() else np.ones(len(loaded))
    fade = np.sin(np.pi / 2 * distance / (distance.max() or 1.0))
    return fade[:, None] * (test.points - test.points.mean(axis=0))


def _virtual_work(test: Measurement) -> _VirtualWork:
    """The stress h + nu (tr(h) 1 - h) times the spatial gradient of the widening, summed over the undeformed area."""
    dN = shape_gradients(test.points, test.triangles)
    widening = _widening(test)[test.triangles].mT  # (cells, 2, corners)
    shares = test.areas() / test.areas().sum()
    by_ratio, by_strain, load = np.empty((3, test.frames, 2))
    traces, norms = np.empty((2, test.frames, len(shares)))
    for frame, u in enumerate(test.displacements):
        F = np.eye(2) + u[test.triangles].mT @ dN
        squared_stretches, directions = principal(F @ F.mT)
        strains = np.log(squared_stretches) / 2
        h = (directions * strains[:, None]) @ directions.mT
        traces[frame] = strains.sum(axis=1)
        norms[frame] = np.linalg.norm(strains, axis=1)
        # Row i is the gradient of a widening along axis i alone.
        gradient = widening @ shape_gradients(test.points + u, test.triangles)
        direct = np.einsum("cij,cij->ci", h, gradient)
        lateral = traces[frame, :, None] * np.diagonal(gradient, axis1=1, axis2=2) - direct
        by_ratio[frame] = shares @ lateral
        by_strain[frame] = (shares * norms[frame]) @ lateral
        load[frame] = -shares @ direct
    return _VirtualWork(by_ratio=by_ratio, by_strain=by_strain, load=load, traces=traces, norms=norms, shares=shares)
