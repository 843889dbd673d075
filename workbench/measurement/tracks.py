"""Frames joined into the histories of material points."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats, Integers, Mask
from workbench.cautions import Kind
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.io.limits import MAX_VALUES, check_count
from workbench.measurement.readers.frames import Frame, at_rest
from workbench.measurement.regression import at_most

SAME_POINT = 2e-5  # of the specimen's size: what rounding in a file can do to a position
SAME_NODE = 50 * SAME_POINT  # the same for a node, whose id already says which it is
MANY_ZEROS = 0.2  # of the points: so many that never move are probably masked


@dataclass(frozen=True, eq=False)
class Tracks:
    """Lengths in mm. NaN marks what was lost."""

    name: str
    frame_names: tuple[str, ...]
    points: Floats  # (points, 3), undeformed
    displacements: Floats  # (frames, points, 3)
    ids: Floats | None = None  # (points,)
    thickness: Floats | None = None  # (frames, points), deformed

    def valid(self) -> Mask:
        """(frames, points)."""
        return np.isfinite(self.displacements[..., 0])

    def extent(self) -> Floats:
        """Of the undeformed points along x, y and z, (3,)."""
        return np.nanmax(self.points, axis=0) - np.nanmin(self.points, axis=0)

    def of_frames(self, chosen: Integers) -> "Tracks":
        names = tuple(self.frame_names[frame] for frame in chosen)
        thickness = None if self.thickness is None else self.thickness[chosen]
        return replace(self, frame_names=names, displacements=self.displacements[chosen], thickness=thickness)


def coordinates_are_deformed(first: Frame, last: Frame) -> bool:
    """Whether x - u, and not x, stays the same between two frames. The layout decides when neither does."""
    if first.displacements is None or last.displacements is None:
        return True
    early = first.coordinates[~first.lost]
    late = last.coordinates[~last.lost]
    if not len(early) or not len(late):
        return first.layout.deformed

    def share_in_common(one: Floats, other: Floats) -> float:
        return float(np.mean(_match(one, at_most(500, other)) >= 0))

    as_given = share_in_common(early, late)
    moved_back = share_in_common(early - first.displacements[~first.lost], late - last.displacements[~last.lost])
    clear_difference = 0.3
    if abs(moved_back - as_given) > clear_difference:
        return moved_back > as_given
    return first.layout.deformed


class _Joined(NamedTuple):
    """The rows of one frame that belong to a material point."""

    points: Integers  # (rows,): which one
    displacements: Floats  # (rows, 3)
    thickness: Floats | None  # (rows,)


class _MaterialPoints:
    """The points of all frames so far. Those that a frame brings anew are appended."""

    def __init__(self, first: Frame, deformed: bool, meshed: bool) -> None:
        self.first = first
        self.deformed = deformed
        self.meshed = meshed
        self.positions = np.empty((0, 3))  # undeformed
        self.ids = np.empty(0)

    def join(self, frame: Frame) -> _Joined:
        """By id or row where nodes have a mesh or nothing else tells them apart, and otherwise by position."""
        u = frame.displacements
        X = frame.coordinates - u if self.deformed and u is not None else frame.coordinates
        if self.meshed or u is None or (self.deformed and frame.ids is not None):
            rows = np.arange(len(X))
            ids = _own_ids(frame, self.first)
            points = match_ids(self.ids, ids)
        else:
            rows = ids = np.flatnonzero(~frame.lost)
            points = _match(self.positions, X[rows])

        new = points < 0
        if u is None and frame is not self.first:
            # Without an undeformed position, a point that appears later is of no use.
            rows, points = rows[~new], points[~new]
        else:
            points[new] = len(self.positions) + np.arange(new.sum())
            self.positions = np.concatenate([self.positions, X[rows[new]]])
            self.ids = np.concatenate([self.ids, ids[new]])

        thickness = None if frame.thickness is None else frame.thickness[rows]
        known = self.positions[points]
        if u is None:
            return _Joined(points, X[rows] - known, thickness)
        self.positions[points] = np.where(np.isnan(known), X[rows], known)  # a point that was lost until now
        if self.meshed:
            _check_same_nodes(frame, X, self.positions[points])
        return _Joined(points, u[rows], thickness)


def join_frames(
    name: str, names: Sequence[str], frames: Iterable[Frame], deformed: bool, meshed: bool, journal: Journal
) -> Tracks:
    """``deformed``: the coordinates are deformed positions. ``meshed``: the points are the nodes of a given mesh."""
    frames = iter(frames)
    first = next(frames)
    material = _MaterialPoints(first, deformed, meshed)
    parts = []
    for frame in chain([first], frames):
        _check_alike(frame, first)
        _pass_on(frame.journal, journal, frame.table.path.name, first.table.path.name)
        parts.append(material.join(frame))
        check_count(name, len(material.ids) * len(names), MAX_VALUES, "points times frames", "Lower max_frames")

    points = material.positions
    displacements = np.full((len(parts), len(points), 3), np.nan)
    thickness = None if first.thickness is None else np.full(displacements.shape[:2], np.nan)
    for index, part in enumerate(parts):
        displacements[index, part.points] = part.displacements
        if thickness is not None:
            thickness[index, part.points] = part.thickness
    if first.table.find("mask") is not None and not np.nan_to_num(displacements).any():
        cause = "no point whose `mask` is positive moves in any frame, and 0 is taken to mark a lost point"
        raise InputError(name, cause, 'If 1 marks the lost ones, set columns = {valid = "-mask"}')
    if not meshed:
        _check_masks(points, displacements, first.layout.zero_is_lost, journal)
    if not (meshed or deformed) and len(points) > 2 * max(len(part.points) for part in parts):
        journal.note("The frames share few points. Their coordinates were taken as undeformed ones: see `coordinates`.")
    if first.displacements is None:
        journal.note(f"The frames hold positions only, so {names[0]} is taken as the undeformed state.")
    elif deformed:
        journal.note("The coordinates are deformed positions, so the displacements were subtracted from them.")
    return Tracks(
        name=name,
        frame_names=tuple(names),
        points=points,
        displacements=displacements,
        ids=material.ids if meshed and first.ids is not None else None,
        thickness=thickness,
    )


def _pass_on(own: Journal, journal: Journal, name: str, first_name: str) -> None:
    """What several files have in common is said of the first only."""
    for note in own.notes:
        if note.replace(name, first_name) not in journal.notes:
            journal.note(note)
    for warning in own.warnings:
        journal.add(warning)


def _check_masks(points: Floats, displacements: Floats, zero_is_lost: bool, journal: Journal) -> None:
    """Where zero vectors mask a picture, its reference frame shows no mask: it gets that of the other frames."""
    valid = np.isfinite(displacements[..., 0])
    if zero_is_lost:
        resting = [at_rest(points[own], moved[own]) for own, moved in zip(valid, displacements, strict=True)]
        resting[0] = True  # noise may keep it from being zero
        if not all(resting):
            displacements[:, ~valid[~np.array(resting)].any(axis=0)] = np.nan
        return
    moves = np.nan_to_num(displacements).any(axis=2)
    loaded = valid[moves.any(axis=1)].any(axis=0)
    if loaded.any() and (share := np.mean(~moves.any(axis=0)[loaded])) > MANY_ZEROS:
        journal.warn(
            Kind.LOST_POINTS,
            f"{100 * share:.0f} % of the points have a displacement of exactly zero in every frame, and were used.",
            "If that marks them as masked, remove their rows or name a column `valid`.",
        )


def _check_alike(frame: Frame, first: Frame) -> None:
    for part in ("displacements", "thickness"):
        if (getattr(frame, part) is None) != (getattr(first, part) is None):
            cause = f"of this file and {first.table.path.name}, only one has columns for the {part}"
            raise InputError(frame.table.path, cause, "Export all frames alike, and let `frames` match nothing else")


def _own_ids(frame: Frame, first: Frame) -> Floats:
    if frame.ids is not None and first.ids is not None:
        return frame.ids
    if len(frame.table) != len(first.table):
        cause = f"it has {len(frame.table)} rows and {first.table.path.name} has {len(first.table)}"
        raise InputError(frame.table.path, cause, "Add a column `id`, so that the points can be followed")
    return np.arange(len(frame.table), dtype=float)


def match_ids(known: Floats, ids: Floats) -> Integers:
    """The row of ``known`` with each of ``ids``, or -1."""
    if not len(known):
        return np.full(len(ids), -1)
    order = np.argsort(known)
    where = order[np.searchsorted(known[order], ids).clip(max=len(known) - 1)]
    return np.where(known[where] == ids, where, -1)


def _match(known: Floats, points: Floats) -> Integers:
    """The row of ``known`` at the same place as each of ``points``, or -1."""
    if not len(known) or not len(points):
        return np.full(len(points), -1)
    if np.array_equal(known, points):
        return np.arange(len(points))
    from scipy.spatial import KDTree

    _, width, length = np.sort(np.ptp(known, axis=0))
    spacing = np.sqrt(width * length / len(known))
    tolerance = max(SAME_POINT * length, spacing / 50, np.finfo(float).eps)  # a single point has no size
    _, where = KDTree(known, balanced_tree=False, compact_nodes=False).query(points, distance_upper_bound=tolerance)
    return np.where(where < len(known), where, -1)


def _check_same_nodes(frame: Frame, reference: Floats, known: Floats) -> None:
    distance = np.nan_to_num(np.abs(reference - known).max(axis=1))
    if distance.any() and distance.max() > SAME_NODE * (np.nanmax(known, 0) - np.nanmin(known, 0)).max():
        cause = f"the node's undeformed position differs by {distance.max():.3g} mm from that in an earlier frame"
        fix = "Give each node the same id, or the same row, in all frames, and check `coordinates`"
        raise InputError(frame.table.path, cause, fix, frame.table.place(int(distance.argmax())))
