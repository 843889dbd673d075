"""A Measurement from arrays, for data that is already in Python."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from workbench.arrays import Floats
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.io.limits import MAX_POINTS, check_count
from workbench.measurement.assembly import assemble
from workbench.measurement.measurement import Measurement
from workbench.measurement.readers.connectivity import Connectivity
from workbench.measurement.readers.forces import per_frame
from workbench.measurement.recording import Recording
from workbench.measurement.settings import SpecimenSettings
from workbench.measurement.steps import representative_frames
from workbench.measurement.tracks import Tracks


def measurement_from_arrays(
    points: ArrayLike,
    displacements: ArrayLike,
    force: ArrayLike | Mapping[str, ArrayLike] | None = None,
    *,
    thickness: float | None = None,
    times: ArrayLike | None = None,
    elements: ArrayLike | None = None,
    outline: Sequence[ArrayLike] | None = None,
    deformed_thickness: ArrayLike | None = None,
    nodal_forces: ArrayLike | None = None,
    name: str = "arrays",
    **options: Any,
) -> Measurement:
    """One test in mm and N, treated exactly as if it had come from files.

    Args:
        points: undeformed, (points, 2) or (points, 3).
        displacements: (frames, points, 2) or (frames, points, 3), NaN where a point is lost.
        force: (frames,), or such an array for each channel that ``edges`` names.
        thickness: of the unloaded sheet.
        times: (frames,), in s.
        elements: rows of ``points`` from 0, three or four for each element of a sheet and four or eight for a volume.
            Without them the points are meshed, and those of a volume must form a grid.
        outline: the outer loop and the holes, each (corners, 2).
        deformed_thickness: (frames, points).
        nodal_forces: (frames, points, 2), NaN where unknown.
        name: for messages and the report.
        options: the [measurement] keys load_axis, out_of_plane, edge_gap, mesh_size, edges, tare, preload,
            max_frames, frame_interval, angle, use.
    """
    try:
        settings = SpecimenSettings(thickness=thickness, **options)
    except ValidationError as error:
        fault = error.errors()[0]
        fix = f"The options are {', '.join(SpecimenSettings.model_fields)}"
        raise InputError(
            name, fault["msg"].removeprefix("Value error, "), fix, ".".join(map(str, fault["loc"]))
        ) from None
    if sum(shape is not None for shape in (elements, outline, settings.edge_gap)) > 1:
        raise InputError(name, "elements, outline and edge_gap each give the shape", "Keep one of them")

    volume = settings.dimension == 3
    if volume and any(part is not None for part in (outline, deformed_thickness, nodal_forces, settings.mesh_size)):
        raise InputError(name, "a volume has no outline, deformed_thickness, nodal_forces or mesh_size", "Remove it")

    X = _array(name, "points", points, None, 3 if volume else (2, 3))
    check_count(name, len(X), MAX_POINTS, "points", "Give fewer")
    u = _array(name, "displacements", displacements, None, len(X), 3 if volume else (2, 3))
    frames = len(u)
    X = _in_space(X[:, : u.shape[2]])  # z counts only if its displacement is given too
    u = _in_space(u)
    u[np.isnan(u + X).any(axis=2)] = np.nan
    h = None if deformed_thickness is None else _array(name, "deformed_thickness", deformed_thickness, frames, len(X))
    nodal = None if nodal_forces is None else _array(name, "nodal_forces", nodal_forces, frames, len(X), 2)
    tracks = Tracks(name, frame_names=tuple(map(str, range(frames))), points=X, displacements=u, thickness=h)
    forces = _forces(name, force, frames, settings, has_nodal_forces=nodal is not None)

    drawn = None
    if outline is not None:
        from workbench.measurement.readers.outline import outline_from_loops

        drawn = outline_from_loops(name, [_array(name, "a loop of outline", loop, None, 2) for loop in outline])
    loading = per_frame(name, forces, _times(name, times, frames, settings))
    cells = None if elements is None else _elements(name, elements, volume)
    recording = Recording(
        tracks, forces, elements=cells, outline=drawn, nodal_forces=nodal, times=loading.times, log=loading.log
    )
    journal = Journal()
    chosen = representative_frames(forces, frames, settings.max_frames, journal, loading.times)
    test = assemble(recording.of_frames(chosen), settings, journal)
    return replace(test, title="" if name == "arrays" else name)


def _in_space(vectors: Floats) -> Floats:
    """Vectors (..., 2) with a zero z, and vectors (..., 3) as they are."""
    return np.concatenate([vectors, np.zeros((*vectors.shape[:-1], 3 - vectors.shape[-1]))], axis=-1)


def _forces(
    name: str,
    force: ArrayLike | Mapping[str, ArrayLike] | None,
    frames: int,
    settings: SpecimenSettings,
    has_nodal_forces: bool,
) -> dict[str, Floats]:
    """Each channel that the boundary names, (frames,). Nodal forces alone need none."""
    given: Mapping[str, ArrayLike] = {}
    if force is not None:
        given = force if isinstance(force, Mapping) else {"force": force}
    if has_nodal_forces and not given and not settings.edges:
        return {}
    forces = {}
    for channel in settings.channels():
        if channel not in given:
            raise InputError(name, f"no force is given for the channel {channel!r}", "Pass it in `force`")
        forces[channel] = _array(name, f"force {channel!r}", given[channel], frames)
        if np.isnan(forces[channel]).any():
            raise InputError(name, f"force {channel!r} has values that are not finite", "Leave those frames out")
    return forces


def _times(name: str, times: ArrayLike | None, frames: int, settings: SpecimenSettings) -> Floats | None:
    if times is None:
        return None if settings.frame_interval is None else settings.frame_interval * np.arange(frames)
    if settings.frame_interval:
        raise InputError(name, "times and frame_interval each give the times of the frames", "Keep one of them")
    seconds = _array(name, "times", times, frames)
    if not (np.isfinite(seconds).all() and (np.diff(seconds) > 0).all()):
        raise InputError(name, "times does not rise from frame to frame", "Give the frames in order")
    return seconds


def _elements(name: str, elements: ArrayLike, volume: bool) -> Connectivity:
    nodes = _array(name, "elements", elements, None, (4, 8) if volume else (3, 4))
    if (nodes % 1 != 0).any():
        raise InputError(name, "elements holds values that are not whole numbers", "Give rows of `points`, from 0")
    if volume:
        return Connectivity(name, nodes.astype(np.int64), by_position=True, solid=True)
    return Connectivity(name, nodes[:, [0, 1, 2, -1]].astype(np.int64), by_position=True)


def _array(name: str, what: str, value: ArrayLike, *shape: int | tuple[int, ...] | None) -> Floats:
    """A copy as floats with NaN for what is masked or infinite. In ``shape``, None is any length."""
    wanted = "(" + ", ".join("n" if size is None else " or ".join(map(str, np.ravel(size))) for size in shape) + ")"
    try:
        array = np.ma.masked_invalid(np.ma.array(value, dtype=float)).filled(np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(name, f"{what} is not an array of numbers", f"Give the shape {wanted}") from error
    fits = (size is None or own in np.ravel(size) for own, size in zip(array.shape, shape, strict=True))
    if array.ndim != len(shape) or not array.size or not all(fits):
        raise InputError(name, f"{what} has the shape {array.shape}", f"Give the shape {wanted}")
    return array
