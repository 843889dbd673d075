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


@dataclass(frozen=True)
class _Balance:
    """For nu = a + b |h|, the work on a widening along each axis is zero when terms . (a, b, -1) = 0."""

    terms: Floats  # (frames, 2 axes, 3)
    traces: Floats  # (frames, cells): tr h
    sizes: Floats  # (frames, cells): |h|
    shares: Floats  # (cells,) of the area


def stretch_from_contraction(test: Measurement, journal: Journal) -> Floats:
    """A first guess of lambda_3 in the cells, (frames, cells)."""
    balance = _balance(test)
    # Without free edges the motion says nothing of nu, which then stays near 0.3.
    prior = 0.01 * np.linalg.norm(balance.sizes @ balance.shares) * np.array([[1, 0, 0.3], [0, 1, 0]])
    system = np.concatenate([*balance.terms, prior])
    a, b = np.linalg.lstsq(system[:, :2], system[:, 2])[0]
    nu = np.clip(a + b * balance.sizes, -0.9, 0.49)
    journal.note(
        f"Thickness: not measured. The width contracts as with a Poisson's ratio of {np.mean(nu @ balance.shares):.2f}"
        ", which gives a first guess for an isotropic sheet. In the refinement the thickness is the model's response."
    )
    return np.exp(-nu / (1 - nu) * balance.traces)


def initial_poisson_ratio(test: Measurement) -> tuple[float, float] | None:
    """Poisson's ratio extrapolated to no strain, and its standard error. None when the test cannot tell."""
    balance = _balance(test)
    strain, (slopes, _, loads) = balance.sizes @ balance.shares, np.moveaxis(balance.terms, 2, 0)
    lever = np.linalg.norm(slopes, axis=1)
    telling = np.flatnonzero(lever > 0.05 * strain + 1e-3 * strain.max())
    lowest = telling[np.argsort(strain[telling])][: max(4, len(telling) // 2)]
    if len(lowest) < 3 or strain[lowest[0]] > min(0.3, 0.6 * strain[lowest[-1]]):
        return None
    ratios = np.sum(slopes * loads, axis=1)[lowest] / lever[lowest] ** 2
    degree = 2 if len(lowest) > 3 else 1
    fit, covariance = np.polyfit(strain[lowest], ratios, degree, w=np.sqrt(lever[lowest]), cov=True)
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
    return any_of(Kind.CHANGES_VOLUME, test.warnings)  # ALIAS


def _balance(test: Measurement) -> _Balance:
    from scipy.spatial import KDTree

    held = (test.boundary.role != KNOWN).any(axis=1)
    if test.boundary.nodal_forces is not None:
        held |= test.boundary.nodal_forces.any(axis=(0, 2))
    distance = KDTree(test.points[held]).query(test.points)[0] if held.any() else np.ones(len(held))
    fade = np.sin(np.pi / 2 * distance / (distance.max() or 1.0))
    widening = (fade[:, None] * (test.points - test.points.mean(axis=0)))[test.triangles].mT
    shares = test.areas() / test.areas().sum()
    traces, sizes, terms = [], [], []
    for frame, moved in enumerate(test.displacements):
        F = test.deformation_gradients(frame)[:, :2, :2]
        squares, axes = principal(F @ F.mT)
        h = (axes * np.log(squares)[:, None] / 2) @ axes.mT
        traces.append(np.trace(h, axis1=1, axis2=2))
        sizes.append(np.linalg.norm(h, axis=(1, 2)))
        # Row i is the gradient of a widening along axis i alone.
        virtual = widening @ shape_gradients(test.points + moved, test.triangles)
        own = np.sum(h * virtual, axis=2)
        lateral = traces[-1][:, None] * np.diagonal(virtual, axis1=1, axis2=2) - own
        terms.append(np.einsum("c,kci->ik", shares, [lateral, sizes[-1][:, None] * lateral, -own]))
    return _Balance(np.array(terms), np.array(traces), np.array(sizes), shares)
