"""Fields on a mesh that the user gave, or on the grid of a volume. They are not smoothed: only gaps are filled in."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from workbench.arrays import Floats, Integers, Mask
from workbench.cautions import Kind
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.materials.kinematics import cell_sizes, shape_gradients
from workbench.measurement.measurement import cell_sides
from workbench.measurement.nodal_fields import NodalFields
from workbench.measurement.planes import Face
from workbench.measurement.readers.connectivity import Connectivity
from workbench.measurement.readers.solids import tetrahedra
from workbench.measurement.tracks import Tracks


def sheet_on_nodes(name: str, face: Face, normal: Floats | None, triangles: Integers, journal: Journal) -> NodalFields:
    fields = face.displacements if normal is None else np.dstack([face.displacements, normal])
    points, triangles, fields = _used(face.points, triangles, fields, journal)
    _warn_of_wild_nodes(points, fields[..., :2], journal)
    support = _fill(name, points, triangles, fields, journal)
    return NodalFields(
        points,
        triangles,
        displacements=fields[..., :2],
        normal=None if normal is None else fields[..., 2],
        support=support,
    )


def volume_on_nodes(
    tracks: Tracks, elements: Connectivity | None, journal: Journal, edge_gap: float | None = None, axis: int = 2
) -> tuple[NodalFields, Callable[[int], str] | None]:
    """The fields on tetrahedra, and what the user calls the element of a cell. Without elements the points are a grid.

    Its faces, but not its ends along ``axis``, are moved out by ``edge_gap`` and half a spacing.
    """
    if elements is None:
        return _volume_on_grid(tracks, edge_gap, axis, journal), None
    cells, origin = tetrahedra(elements, tracks.points, tracks.ids)
    points, cells, fields = _used(tracks.points, cells, tracks.displacements, journal)
    _warn_of_wild_nodes(points, fields, journal)
    support = _fill(tracks.name, points, cells, fields, journal)
    return NodalFields(points, cells, displacements=fields, normal=None, support=support), lambda cell: elements.label(
        origin[cell]
    )


def _volume_on_grid(tracks: Tracks, edge_gap: float | None, axis: int, journal: Journal) -> NodalFields:
    from workbench.measurement.cloud.lattice import mesh_lattice, widened
    from workbench.measurement.cloud.wild import wild_vectors

    seen = np.flatnonzero(tracks.valid().any(axis=0))
    points, cells, rows = mesh_lattice(tracks.name, tracks.points[seen], journal)
    fields = np.where(rows[:, None] >= 0, tracks.displacements[:, seen[rows]], np.nan)
    if (wild := wild_vectors(points, fields)).any():
        fields[wild] = np.nan
        journal.note(f"Wild vectors left out: {wild.sum():,} in all frames.")
    support = _fill(tracks.name, points, cells, fields, journal)
    if edge_gap is None:
        journal.warn(
            Kind.OUTLINE,
            "The specimen was taken to end at the outermost points. If they stop short of its faces, as those of "
            "volume correlation do, the stresses come out too high:",
            "give `elements` or `edge_gap`.",
        )
        return NodalFields(points, cells, displacements=fields, normal=None, support=support)
    points, fields = widened(points, cells, fields, edge_gap, np.arange(3) == axis)
    if (cell_sizes(points, cells) <= 0).any():
        cause = f"moving its faces out by {edge_gap:g} mm folds the cells at a step of the mask"
        raise InputError(tracks.name, cause, "Set a smaller edge_gap, or give `elements`")
    journal.note(f"The faces of the grid were moved out by {edge_gap:g} mm and half a point spacing.")
    return NodalFields(points, cells, displacements=fields, normal=None, support=support)


def _used(points: Floats, cells: Integers, fields: Floats, journal: Journal) -> tuple[Floats, Integers, Floats]:
    used, renumbered = np.unique(cells, return_inverse=True)
    if len(used) < len(points):
        journal.note(f"{len(points) - len(used):,} points belong to no element and were left out.")
    return points[used], renumbered.reshape(cells.shape), fields[:, used]


def _warn_of_wild_nodes(points: Floats, displacements: Floats, journal: Journal) -> None:
    from workbench.measurement.cloud.wild import wild_vectors

    if (wild := wild_vectors(points, displacements).any(axis=0)).any():
        place = ", ".join(f"{value:.4g}" for value in points[wild.argmax()])
        journal.warn(
            Kind.LOST_POINTS,
            f"The displacements of {wild.sum():,} nodes jump away from all around them, as at ({place}) mm. The nodes "
            "of a given mesh are used as they are:",
            "if these are wild vectors, mark them as lost.",
        )


def _fill(name: str, points: Floats, cells: Integers, fields: Floats, journal: Journal) -> Floats | None:
    """Replace each NaN so that the field is as smooth as its measured neighbours allow, and return the support."""
    lost = np.isnan(fields).any(axis=2)
    if not lost.any():
        return None
    if lost.mean(axis=1).max() > 0.5:
        cause = "in some frame more than half of the mesh's nodes have no displacement or no thickness"
        raise InputError(name, cause, "Leave out that frame, or mesh only what was measured")
    from scipy.sparse.linalg import SuperLU, splu

    from workbench.measurement.cloud.patches import fit_patches

    penalty = fit_patches(points, cells).penalty() if points.shape[1] == 2 else _kinks(points, cells, lost.any(axis=0))

    @lru_cache(maxsize=1)  # the components of a frame have the same gaps, and the next frame often has too
    def factor(*gaps: int) -> SuperLU:
        try:
            return splu(penalty[list(gaps)][:, list(gaps)].tocsc())
        except RuntimeError as error:
            cause = "lost nodes have too few measured ones around them to be filled in"
            raise InputError(name, cause, "Mesh only what was measured") from error

    # The least u^T R u has R_gg u_g = -R_gm u_m, for the gaps g and the measured nodes m.
    for field in (component for frame in fields for component in frame.T):
        gaps = np.flatnonzero(np.isnan(field))
        if len(gaps):
            field[gaps] = 0
            field[gaps] = factor(*gaps.tolist()).solve(-(penalty[gaps] @ field))
    journal.note(f"Up to {lost.sum(axis=1).max():,} lost nodes a frame were filled in smoothly.")
    return 1.0 - lost


def _kinks(points: Floats, cells: Integers, near: Mask) -> csr_array:
    """R with u^T R u = the sum of |jump of grad u|^2 over the faces between tetrahedra at the nodes ``near``."""
    twins = cell_sides(cells)[1]
    pairs = np.column_stack([np.arange(len(twins)), twins])[twins > np.arange(len(twins))] // 4
    pairs = pairs[near[cells[pairs]].any(axis=(1, 2))]
    values = shape_gradients(points, cells)[pairs] * np.array([1, -1])[:, None, None]
    rows = 3 * np.arange(len(pairs))[:, None, None, None] + np.arange(3)
    rows, columns = (index.ravel() for index in np.broadcast_arrays(rows, cells[pairs][..., None]))
    jumps = csr_array((values.ravel(), (rows, columns)), shape=(3 * len(pairs), len(points)))
    return csr_array(jumps.T @ jumps)
