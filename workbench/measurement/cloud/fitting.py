"""The frames of a point cloud at the nodes of a mesh: outliers found, gaps filled, smoothing chosen from the data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from workbench.arrays import Floats, Integers, Mask
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.io.progress import progress
from workbench.materials.kinematics import triangle_areas
from workbench.measurement.cloud.smoother import Smoother, locate
from workbench.measurement.cloud.smoothing import by_held_out_points, by_other_frames
from workbench.measurement.cloud.untangling import untangled
from workbench.measurement.cloud.wild import wild_vectors
from workbench.measurement.measurement import Cloud
from workbench.measurement.nodal_fields import NodalFields
from workbench.measurement.planes import Face
from workbench.measurement.regression import at_most, robust_fit

OUTLIER = 5.0  # times the median residual nearby, which is about six standard deviations
NEVER_AN_OUTLIER = 5e-3  # point spacings: a smaller residual is harmless
ALWAYS_AN_OUTLIER = 0.3  # point spacings: a larger residual is not excused by large ones around it
OUTLIER_ROUNDS = 5
STIFF = 1.0  # the least smoothing at which a fit cannot follow a single point
PATCH_WEIGHTS = (0.03, 30)  # the range of a patch's share of the penalty

FEWEST_POINTS = 20  # in a frame
BESIDE_THE_MESH = -0.5  # the lowest barycentric coordinate of a point that is still used
POINTS_OF_A_GUESS = 3000


@dataclass(frozen=True, eq=False)
class Fit:
    values: Floats  # (frames, nodes, columns)
    used: Mask  # (frames, points): neither lost nor an outlier
    smoothing: float
    scatter: float  # of the points about the fit, in mm


def fit_fields(
    name: str, face: Face, normal: Floats | None, nodes: Floats, triangles: Integers, journal: Journal
) -> NodalFields:
    """The face's displacements, and a field ``normal`` (frames, points) if there is one, at the nodes (nodes, 2)."""
    ever_valid = np.isfinite(face.displacements[..., 0]).any(axis=0) & np.isfinite(face.points[:, 0])
    rows = np.flatnonzero(ever_valid)
    cells, barycentric = locate(nodes, triangles, face.points[rows])
    on_the_mesh = barycentric.min(axis=1) > BESIDE_THE_MESH
    rows = rows[on_the_mesh]
    points = face.points[rows]
    displacements = face.displacements[:, rows]
    fields = [displacements] if normal is None else [displacements, normal[:, rows, None]]
    counts = np.array([np.isfinite(field[..., 0]).sum(axis=1) for field in fields])  # (fields, frames)
    if counts.min() < FEWEST_POINTS:
        cause = f"a frame has fewer than {FEWEST_POINTS} valid points on the mesh"
        raise InputError(name, cause, "Check the outline and the frames")

    areas = triangle_areas(nodes, triangles)
    spacing = np.sqrt(areas.sum() / counts.max())
    side = np.sqrt(2.3 * np.median(areas))  # an equilateral triangle has side^2 = 2.3 area
    fitter = _Fitter(
        points=points,
        nodes=nodes,
        triangles=triangles,
        smoother=Smoother(nodes, triangles, cells[on_the_mesh], barycentric[on_the_mesh]),
        spacing=spacing,
        block=max(2.5 * spacing, side),
    )
    try:
        motion = fitter.fit(displacements, trusted=~wild_vectors(points, displacements))
        nodal_normal = None if normal is None else fitter.fit(fields[1], trusted=motion.used).values[..., 0]
    except np.linalg.LinAlgError as error:
        cause = "the valid points of a frame do not cover an area"
        raise InputError(name, cause, "Check the frames, and leave out those that lost their points") from error
    journal.note(
        f"Fitted {len(rows):,} points to {len(triangles):,} triangles, with a smoothing of {motion.smoothing:.2g} "
        f"chosen from the data. They scatter by {motion.scatter:.2g} mm about the fit. "
        f"Outliers left out: {counts[0].sum() - motion.used.sum():,} in all frames."
    )
    nodal, replaced = map(np.array, zip(*(untangled(nodes, triangles, u) for u in motion.values), strict=True))
    used = motion.used & ~replaced[:, triangles[cells[on_the_mesh]]].any(axis=2)
    if replaced.any():
        x, y = nodes[replaced.any(axis=0)][0]
        journal.note(
            f"Near x = {x:.4g}, y = {y:.4g} mm the points would turn the material inside out. Up to "
            f"{(motion.used & ~used).sum(axis=1).max()} of them were left out of a frame, and the gap was filled in."
        )
    gaps = np.stack([fitter.gaps(own) for own in used])
    return NodalFields(
        points=nodes,
        triangles=triangles,
        displacements=nodal,
        normal=nodal_normal,
        support=_support(gaps / max(spacing, side / 2)) * ~replaced,
        cloud=Cloud(points, np.where(used[..., None], displacements, np.nan)),
    )


def _support(gaps: Floats) -> Floats:
    """How far a node counts as measured, from its distance to the nearest point in units of the usual distance."""
    measured_up_to, filled_in_from = 0.75, 2.0
    return np.clip((filled_in_from - gaps) / (filled_in_from - measured_up_to), 0, 1)


@dataclass(eq=False)
class _Fitter:
    points: Floats  # (points, 2), mm
    nodes: Floats  # (nodes, 2), mm
    triangles: Integers
    smoother: Smoother
    spacing: float  # of the points, mm
    block: float  # the side of a square that cross-validation holds out, mm

    @cached_property
    def neighbours(self) -> Integers:
        return KDTree(self.points).query(self.points, k=15)[1]

    @cached_property
    def near_nodes(self) -> tuple[Floats, Integers]:
        return KDTree(self.points).query(self.nodes, k=12)

    def gaps(self, used: Mask) -> Floats:
        """The distance from each node to the nearest point in use, or infinity when it is far."""
        if used.mean() < 0.5:  # each frame has points of its own
            return KDTree(self.points[used]).query(self.nodes)[0]
        distance, near = self.near_nodes
        return np.where(used[near], distance, np.inf).min(axis=1)

    def fit(self, field: Floats, trusted: Mask) -> Fit:
        """All frames of ``field`` (frames, points, columns) get the smoothing of the most deformed one.

        The fit is then the same linear map for each, and keeps what they have in common for the later denoising.
        """
        used = trusted & np.isfinite(field).all(axis=2)
        unevenness = np.array([self._unevenness(values, valid) for values, valid in zip(field, used, strict=True)])
        most_deformed = int(unevenness.argmax())
        smoothing = self._tune(field[most_deformed], used[most_deformed])

        used, filled = self._without_gaps(field, used, max(smoothing, STIFF))
        fewest_frames, most_frames = 4, 7
        if len(field) >= fewest_frames:
            # The second largest frame lies between others, which therefore predict it well.
            largest, second, *others = np.argsort(-unevenness)[:most_frames]
            alike = filled[[second, largest, *others]]
            smoothing = by_other_frames(self.smoother, self.nodes, self.triangles, alike, smoothing)
        fitted = self.smoother.fit_frames(filled, smoothing)
        residuals = (field[most_deformed] - self.smoother.B @ fitted[most_deformed])[used[most_deformed]]
        return Fit(values=fitted, used=used, smoothing=smoothing, scatter=float(np.sqrt(np.mean(residuals**2))))

    def _without_gaps(self, field: Floats, valid: Mask, smoothing: float) -> tuple[Mask, Floats]:
        """The points that are neither lost nor outliers, and the field with fitted values at all others."""
        used = valid.copy()
        filled = field.copy()
        fitted = np.empty((len(field), len(self.nodes), field.shape[2]))
        for frame, values in enumerate(progress(list(field), "Fitting frame")):
            guess = self._guess(values, valid[frame], earlier=fitted[max(frame - 2, 0) : frame])
            used[frame], fitted[frame] = self._fit_about(guess, values, valid[frame], smoothing)
            missing = ~used[frame]
            filled[frame, missing] = (self.smoother.B @ fitted[frame])[missing]
        return used, filled

    def _tune(self, values: Floats, valid: Mask) -> float:
        """Weigh the smoother's patches on one frame, and return the smoothing that cross-validation then chooses.

        A field is rough at holes and smooth far from them, so each patch is held by how rough it proves to be.
        """
        smoother = self.smoother
        smoother.weigh(np.ones(len(self.nodes)))
        used, fitted = self._without_outliers(values, valid, STIFF)
        smoothing = by_held_out_points(smoother, self.points, values, used, self.block, start=STIFF, least=STIFF)
        if smoothing != STIFF:
            fitted = smoother.fit(values, used, smoothing)
        roughness = smoother.patches.roughness(fitted)[smoother.patches.members].mean(axis=1)
        smoother.weigh(_patch_weights(roughness))
        return by_held_out_points(smoother, self.points, values, used, self.block, start=smoothing)

    def _unevenness(self, values: Floats, valid: Mask) -> float:
        """The typical residual of an affine fit."""
        rows = at_most(POINTS_OF_A_GUESS, np.flatnonzero(valid))
        _, residual = robust_fit(np.column_stack([self.points[rows], np.ones(len(rows))]), values[rows])
        return residual

    def _guess(self, values: Floats, valid: Mask, earlier: Floats) -> Floats:
        """The blend of earlier frames that is most like this one: it lends its shape to patches that drop out."""
        basis = np.column_stack([np.ones(len(self.nodes)), self.nodes - self.nodes.mean(axis=0), *earlier])
        rows = at_most(POINTS_OF_A_GUESS, np.flatnonzero(valid))
        coefficients, _ = robust_fit((self.smoother.B @ basis)[rows], values[rows])
        return basis @ coefficients

    def _fit_about(self, guess: Floats, values: Floats, valid: Mask, smoothing: float) -> tuple[Mask, Floats]:
        """The points to use, and the fit that departs smoothly from ``guess``.

        A wrong guess makes a good point look like an outlier. Nothing would then hold the fit there, and the error
        would grow from frame to frame. So where the frame alone predicts such a point far better, that holds the fit.
        """
        B = self.smoother.B
        used, correction = self._without_outliers(values - B @ guess, valid, smoothing)
        outliers = valid & ~used
        if outliers.any():
            alone = B @ self.smoother.fit(values, used, smoothing)
            error_alone = np.linalg.norm(values - alone, axis=1)
            error_with_guess = np.linalg.norm(values - B @ (guess + correction), axis=1)
            misjudged = outliers & (error_alone < error_with_guess / 2)
            if misjudged.any():
                held = np.where(misjudged[:, None], alone, values)
                correction = self.smoother.fit(held - B @ guess, used | misjudged, smoothing)
        return used, guess + correction

    def _without_outliers(self, values: Floats, valid: Mask, smoothing: float) -> tuple[Mask, Floats]:
        """The points to use, and their fit.

        A residual counts against those around it, since the fit is also worse where the field is rough.
        """
        used = valid
        fitted = self.smoother.fit(values, used, smoothing)
        for _ in range(OUTLIER_ROUNDS):
            residuals = np.linalg.norm(values - self.smoother.B @ fitted, axis=1)
            suspicious = max(OUTLIER * np.median(residuals[used]), NEVER_AN_OUTLIER * self.spacing)
            suspects = np.flatnonzero(valid & (residuals > suspicious))
            good = valid.copy()
            if len(suspects):
                nearby = np.nanmedian(np.where(valid, residuals, np.nan)[self.neighbours[suspects]], axis=1)
                limits = np.minimum(OUTLIER * nearby, max(suspicious, ALWAYS_AN_OUTLIER * self.spacing))
                good[suspects[residuals[suspects] > limits]] = False
            if (good == used).all():
                break
            used = good
            fitted = self.smoother.fit(values, used, smoothing)
        return used, fitted


def _patch_weights(roughness: Floats) -> Floats:
    """Each patch's share of the penalty, (nodes,): inversely as its roughness, and 1 for a rather rough one."""
    rather_rough = np.quantile(roughness, 0.8)
    # An exactly quadratic patch is held as firmly as allowed, unless most are like it.
    if_quadratic = np.full(len(roughness), np.inf if rather_rough else 1.0)
    return np.clip(np.divide(rather_rough, roughness, out=if_quadratic, where=roughness > 0), *PATCH_WEIGHTS)
