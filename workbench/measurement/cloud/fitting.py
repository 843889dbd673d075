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
from workbench.measurement.cloud.wild import wild_vectors
from workbench.measurement.measurement import Cloud
from workbench.measurement.nodal_fields import NodalFields
from workbench.measurement.planes import Face
from workbench.measurement.regression import robust_fit

OUTLIER = 5.0  # times the median residual nearby, which is about six standard deviations
STIFF = 1.0  # the least smoothing at which a fit cannot follow a single point


@dataclass(frozen=True, eq=False)
class Fit:
    values: Floats  # (frames, nodes, columns)
    used: Mask  # (frames, points): neither lost nor an outlier
    smoothing: float
    scatter: float  # of the points about the fit, in mm


def fit_fields(
    name: str, face: Face, normal: Floats | None, nodes: Floats, triangles: Integers, journal: Journal
) -> NodalFields:
    rows = np.flatnonzero(np.isfinite(face.displacements[..., 0]).any(axis=0) & np.isfinite(face.points[:, 0]))
    cells, weights = locate(nodes, triangles, face.points[rows])
    inside = weights.min(axis=1) > -0.5
    rows = rows[inside]
    fields = [face.displacements[:, rows], *([] if normal is None else [normal[:, rows, None]])]
    counts = np.array([np.isfinite(field[..., 0]).sum(axis=1) for field in fields])
    if counts.min() < 20:
        raise InputError(name, "a frame has fewer than 20 valid points on the mesh", "Check the outline and the frames")
    areas = triangle_areas(nodes, triangles)
    spacing, side = np.sqrt(areas.sum() / counts.max()), np.sqrt(2.3 * np.median(areas))
    smoother = Smoother(nodes, triangles, cells[inside], weights[inside])
    fitter = _Fitter(face.points[rows], nodes, triangles, smoother, spacing, max(2.5 * spacing, side))
    try:
        moved = fitter.fit(fields[0], ~wild_vectors(face.points[rows], fields[0]))
        other = [fitter.fit(field, moved.used) for field in fields[1:]]
    except np.linalg.LinAlgError as error:
        cause = "the valid points of a frame do not cover an area"
        raise InputError(name, cause, "Check the frames, and leave out those that lost their points") from error
    journal.note(
        f"Fitted {len(rows):,} points to {len(triangles):,} triangles, with a smoothing of {moved.smoothing:.2g} "
        f"chosen from the data. They scatter by {moved.scatter:.2g} mm about the fit. "
        f"Outliers left out: {counts[0].sum() - moved.used.sum():,} in all frames."
    )
    gaps = np.stack([fitter.gaps(used) for used in moved.used])
    support = np.clip((2 - gaps / max(spacing, side / 2)) / 1.25, 0, 1)
    cloud = Cloud(face.points[rows], np.where(moved.used[..., None], fields[0], np.nan))
    rise = other[0].values[..., 0] if other else None
    return NodalFields(nodes, triangles, moved.values, rise, support, cloud=cloud)


@dataclass(eq=False)
class _Fitter:
    points: Floats
    nodes: Floats
    triangles: Integers
    smoother: Smoother
    spacing: float
    block: float  # the side of a held-out square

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
        smoother, used = self.smoother, trusted & np.isfinite(field).all(axis=2)
        sizes = np.array([self._unevenness(values, valid) for values, valid in zip(field, used, strict=True)])
        largest = int(sizes.argmax())
        smoothing = self._tune(field[largest], used[largest])
        fitted = np.empty((len(field), len(self.nodes), field.shape[2]))
        filled = field.copy()
        for frame, values in enumerate(progress(list(field), "Fitting frame")):
            guess = self._guess(values, used[frame], fitted[max(frame - 2, 0) : frame])
            used[frame], fitted[frame] = self._about(guess, values, used[frame], max(smoothing, STIFF))
            filled[frame, ~used[frame]] = (smoother.B @ fitted[frame])[~used[frame]]
        if len(field) >= 4:
            # The second largest frame lies between others, which therefore predict it well.
            alike = np.argsort(-sizes)[[1, 0, *range(2, min(len(field), 7))]]
            smoothing = by_other_frames(smoother, self.nodes, self.triangles, filled[alike], smoothing)
        everything = np.ones(len(self.points), bool)
        fitted = np.stack([smoother.fit(values, everything, smoothing) for values in filled])
        residual = (field[largest] - smoother.B @ fitted[largest])[used[largest]]
        return Fit(fitted, used, smoothing, float(np.sqrt(np.mean(residual**2))))

    def _tune(self, values: Floats, valid: Mask) -> float:
        """A field is rough at holes and smooth far from them, so each patch is held by how rough it proves to be."""
        smoother, patches = self.smoother, self.smoother.patches
        smoother.weigh(np.ones(len(self.nodes)))
        used, stiff = self._without_outliers(values, valid, STIFF)
        smoothing = by_held_out_points(smoother, self.points, values, used, self.block, STIFF, STIFF)
        fitted = stiff if smoothing == STIFF else smoother.fit(values, used, smoothing)
        roughness = patches.roughness(fitted)[patches.members].mean(axis=1)
        smoother.weigh(np.clip((np.quantile(roughness, 0.8) + 1e-200) / (roughness + 1e-200), 0.03, 30))
        return by_held_out_points(smoother, self.points, values, used, self.block, smoothing)

    def _unevenness(self, values: Floats, valid: Mask) -> float:
        rows = _sample(valid)
        return robust_fit(np.column_stack([self.points[rows], np.ones(len(rows))]), values[rows])[1]

    def _guess(self, values: Floats, valid: Mask, earlier: Floats) -> Floats:
        """The blend of earlier frames that is most like this one: it lends its shape to patches that drop out."""
        nodal = np.column_stack([np.ones(len(self.nodes)), self.nodes - self.nodes.mean(axis=0), *earlier])
        rows = _sample(valid)
        return nodal @ robust_fit(self.smoother.B[rows] @ nodal, values[rows])[0]

    def _about(self, guess: Floats, values: Floats, valid: Mask, smoothing: float) -> tuple[Mask, Floats]:
        """The points to use, and the fit that departs smoothly from ``guess``.

        A wrong guess makes a good point look like an outlier. Nothing would then hold the fit there, and the error
        would grow from frame to frame. So where the frame alone predicts such a point far better, that holds the fit.
        """
        smoother, B = self.smoother, self.smoother.B
        used, correction = self._without_outliers(values - B @ guess, valid, smoothing)
        if (used != valid).any():
            alone = B @ smoother.fit(values, used, smoothing)
            own, guessed = (np.linalg.norm(values - fit, axis=1) for fit in (alone, B @ (guess + correction)))
            if (held := valid & ~used & (2 * own < guessed)).any():
                correction = smoother.fit(np.where(held[:, None], alone, values) - B @ guess, used | held, smoothing)
        return used, guess + correction

    def _without_outliers(self, values: Floats, valid: Mask, smoothing: float) -> tuple[Mask, Floats]:
        """The points to use, and their fit.

        A residual counts against those around it, since the fit is also worse where the field is rough.
        """
        used, fitted = valid, self.smoother.fit(values, valid, smoothing)
        for _ in range(5):
            residual = np.linalg.norm(values - self.smoother.B @ fitted, axis=1)
            least = max(OUTLIER * np.median(residual[used]), 5e-3 * self.spacing)
            suspects = np.flatnonzero(valid & (residual > least))
            nearby = np.nanmedian(np.where(valid, residual, np.nan)[self.neighbours[suspects]], axis=1)
            limit = np.minimum(OUTLIER * nearby, max(least, 0.3 * self.spacing))
            used, before = valid.copy(), used
            used[suspects[residual[suspects] > limit]] = False
            if (used == before).all():
                break
            fitted = self.smoother.fit(values, used, smoothing)
        return used, fitted


def _sample(valid: Mask) -> Integers:
    rows = np.flatnonzero(valid)
    return rows[:: len(rows) // 3000 + 1]
