"""From a [measurement] section to a Measurement."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from workbench.arrays import Integers
from workbench.cautions import Kind
from workbench.errors import InputError
from workbench.io.journal import Journal, some
from workbench.io.progress import progress
from workbench.io.text import is_workbook
from workbench.measurement.assembly import assemble
from workbench.measurement.clocks import synchronise
from workbench.measurement.contraction import with_declaration_checked
from workbench.measurement.measurement import Measurement
from workbench.measurement.motion import extension
from workbench.measurement.readers.connectivity import Connectivity
from workbench.measurement.readers.euclid import NODES, read_euclid
from workbench.measurement.readers.forces import Loading, check_force_unit, frame_times, per_frame, read_forces
from workbench.measurement.readers.frames import Frame, frame_force, read_frame
from workbench.measurement.readers.nodal_forces import has_nodal_forces, read_nodal_forces
from workbench.measurement.readers.series import Series, frame_paths, open_series, open_table, read_elements
from workbench.measurement.recording import Recording
from workbench.measurement.settings import MeasurementSettings
from workbench.measurement.steps import HISTORY_FRAMES, representative_frames, tracked_frames
from workbench.measurement.tracks import Tracks, coordinates_are_deformed, join_frames


def read_measurement(settings: MeasurementSettings, isotropic: bool = False) -> Measurement:
    """Read one test. The motion of an ``isotropic`` sheet is also checked against what `out_of_plane` declares."""
    # Results get passed on, and must not tell where on the user's machine the frames lay.
    test = replace(
        _read(settings), name=settings.as_written(settings.frames), title=settings.name or "", use=settings.use
    )
    return with_declaration_checked(test) if isotropic else test


def _read(settings: MeasurementSettings) -> Measurement:
    """Of a long test, only the frames that will be used are opened."""
    journal = Journal()
    paths = frame_paths(settings.frames, settings)
    if settings.format == "euclid" or (settings.format is None and any((path / NODES).is_file() for path in paths[:9])):
        return read_euclid(paths, settings, journal)
    series = open_series(settings.frames, settings, journal)
    first = read_frame(series.readers[0](), settings)
    elements = _elements(series, settings, journal)
    outline = None
    if settings.outline:
        from workbench.measurement.readers.outline import read_outline

        outline = read_outline(settings.outline, settings, journal)

    nodal = _same_frames(settings.nodal_forces, series, settings, journal)
    if not (nodal or settings.force) and elements and has_nodal_forces(first.table, settings):
        nodal = series
    _warn_of_idle_keys(settings, paths, nodal is not None, journal)
    loading = _loading(series, first, settings, nodal is not None, journal)

    @cache
    def read(*chosen: int) -> tuple[Tracks, Journal]:
        """Frames that were opened to compare the clocks are often the ones that are used."""
        said = Journal()
        return _tracks(settings.frames, series, np.array(chosen), settings, elements is not None, said), said

    def choose(loading: Loading, journal: Journal) -> Integers:
        count = len(series.names if loading.times is None else loading.times)
        return representative_frames(loading.forces, count, settings.max_frames, journal, loading.times, loading.travel)

    if loading.two_clocks:
        loading = _synchronised(loading, series, choose(loading, Journal()), lambda c: read(*c)[0], settings, journal)
    elif settings.time_offset:
        journal.warn(
            Kind.UNUSED_SETTING,
            "time_offset was not used: it needs a log, and frame_times or frame_interval.",
            "Give those, or remove it.",
        )
    chosen = choose(loading, journal)
    tracks, said = read(*chosen)
    journal.extend(said.notes, said.warnings)
    back = _same_frames(settings.back_frames, series, settings, journal)
    recording = Recording(
        tracks=tracks,
        forces={name: values[chosen] for name, values in loading.forces.items()},
        elements=elements,
        outline=outline,
        nodal_forces=read_nodal_forces([nodal.readers[frame] for frame in chosen], tracks, settings) if nodal else None,
        back=_tracks(str(settings.back_frames), back, chosen, settings, meshed=False, journal=journal)
        if back
        else None,
        times=None if loading.times is None else loading.times[chosen],
        log=loading.log,
    )
    return assemble(recording, settings, journal)


def _synchronised(
    loading: Loading,
    series: Series,
    chosen: Integers,
    read: Callable[[Integers], Tracks],
    settings: MeasurementSettings,
    journal: Journal,
) -> Loading:
    """The loading of the frames up to the log's end, with the offset that the motion in the ``chosen`` ones shows."""
    assert loading.log is not None and loading.times is not None
    log, times = loading.log, loading.times
    if (outside := log.outside(times)).any():  # the forces by which the frames were chosen mean nothing
        evenly = np.linspace(0, len(times) - 1, HISTORY_FRAMES).round().astype(int)
        chosen = np.union1d(evenly, np.flatnonzero(outside < 0)[-1:])
    elif settings.time_offset is not None:
        log.check_cover(times, series.names, journal)
        return loading
    tracks = read(chosen)
    tracked = np.flatnonzero(tracked_frames(tracks, Journal()))
    motion = extension(tracks.of_frames(tracked), None if settings.edges else settings.axis)
    times = synchronise(
        log,
        times,
        series.names,
        seen=chosen[tracked],
        motion=motion,
        journal=journal,
        search=settings.time_offset is None,
        expected=not settings.edges,
    )
    return loading.at(times)


def _elements(series: Series, settings: MeasurementSettings, journal: Journal) -> Connectivity | None:
    if settings.elements is None:
        remesh = settings.outline or settings.edge_gap is not None or settings.mesh_size
        return None if remesh else series.elements
    elements = read_elements(settings)
    journal.notes += elements.notes
    return elements


def _warn_of_idle_keys(settings: MeasurementSettings, paths: list[Path], has_nodal: bool, journal: Journal) -> None:
    """A key without effect usually means that the user expects the files to be read in another way."""

    def unused(key: str, reason: str) -> None:
        fix = "Check that this is meant, and remove the key."
        journal.warn(Kind.UNUSED_SETTING, f"{key} was not used: {reason}.", fix)

    files = [paths[0], *(value for _, value in settings if isinstance(value, Path))]
    if settings.mesh_size and settings.elements:
        unused("mesh_size", "`elements` gives the mesh")
    if settings.sheet and not any(map(is_workbook, files)):
        unused("sheet", "no file is a workbook")
    if "frame" in settings.columns and len(paths) > 1:
        unused("columns.frame", "each file is one frame")
    if "thickness" in settings.columns and not settings.out_of_plane.thickness_is_measured:
        unused("columns.thickness", 'out_of_plane is not "measured"')
    if "fx" in settings.columns and not has_nodal:
        unused("columns.fx", "nodal forces need `elements`, and no `force`")
    if "travel" in settings.columns and not settings.force:
        unused("columns.travel", "there is no log in `force`")


def _same_frames(pattern: str | None, series: Series, settings: MeasurementSettings, journal: Journal) -> Series | None:
    if pattern is None:
        return None
    other = open_series(pattern, settings, journal)
    if len(other.names) != len(series.names):
        cause = f"it gives {len(other.names)} frames, and `frames` gives {len(series.names)}"
        raise InputError(pattern, cause, "Give one for each frame")
    return other


def _loading(series: Series, first: Frame, settings: MeasurementSettings, has_nodal: bool, journal: Journal) -> Loading:
    if settings.force:
        return read_forces(open_table(settings.force, settings), series, settings, journal)
    if has_nodal and not (settings.edges and settings.channels()):
        return per_frame(settings.frames, {}, frame_times(series, settings))
    first_force = frame_force(first, settings) if settings.channels() == ["force"] else None
    if first_force is None:
        above = f", below {first.table.preamble[:300]!r}" if "\n" in first.table.preamble else ""
        cause = f"no force is given, and none is recognised in the frames. Their columns are {first.table.listing()}"
        fix = "Set `force` to a table with one row a frame or to a load frame's log, or name it in `columns.force`"
        raise InputError(settings.frames, cause + above, fix)
    values = []
    for reader in series.readers:
        frame = read_frame(reader(), settings)
        force = frame_force(frame, settings)
        if force is None:
            raise InputError(frame.table.path, "it holds no force, unlike the first frame", "Give a `force` file")
        values.append(force.value)
    unit = first_force.stated_unit or f"{settings.force_unit} (not stated)"
    journal.note(f"Force: from the frames themselves, {first_force.source}, in {unit}.")
    check_force_unit(first_force.stated_unit, "the frames state", settings, journal)
    return per_frame(settings.frames, {"force": np.array(values)}, frame_times(series, settings))


def _tracks(
    name: str, series: Series, chosen: Integers, settings: MeasurementSettings, meshed: bool, journal: Journal
) -> Tracks:
    """The ``chosen`` frames, joined. The first and a middle one show whether the coordinates move."""
    first_index, middle_index = chosen[0], chosen[len(chosen) // 2]
    opened = {index: read_frame(series.readers[index](), settings) for index in {first_index, middle_index}}
    first, middle = opened[first_index], opened[middle_index]
    if first.displacements is None and np.array_equal(first.coordinates, middle.coordinates, equal_nan=True):
        cause = f"no columns are recognised as displacements. Its columns are {first.table.listing()}"
        raise InputError(first.table.path, cause, 'Name them, as in columns = {ux = "NAME", uy = "NAME"}')
    deformed = settings.coordinates == "deformed"
    if settings.coordinates is None:
        deformed = coordinates_are_deformed(first, middle)

    def frames() -> Iterator[Frame]:
        for index in progress(list(chosen), "Reading frame"):
            yield opened.get(index) or read_frame(series.readers[index](), settings)

    tracks = join_frames(name, [series.names[index] for index in chosen], frames(), deformed, meshed, journal)
    if not tracks.valid().any():
        raise _all_points_are_lost(first)
    journal.note(_what_was_read(tracks, first))
    return tracks


def _all_points_are_lost(first: Frame) -> InputError:
    table = first.table
    sentences = [f"each of its {len(table):,} points counts as lost, in every frame."]
    empty_columns = np.flatnonzero(np.isnan(table.values).all(axis=0)).tolist()
    if empty_columns:
        sentences.append(f"No numbers are in column {some([table.label(column) for column in empty_columns])}.")
    cause = " ".join([*sentences, *first.journal.notes]).rstrip(". ")
    fix = 'Check the export. With columns = {valid = "NAME"}, any positive value there is good'
    return InputError(table.path, cause, fix)


def _what_was_read(tracks: Tracks, first: Frame) -> str:
    valid = tracks.valid()
    seen = int(valid.any(axis=0).sum())
    lost = seen - int(valid.sum(axis=1).min())
    never_valid = len(first.table) - seen
    sentences = [
        f"Read {len(valid)} frames ({first.layout.title}) of {seen:,} points, with lengths in {first.unit}.",
        f"Up to {lost:,} points are lost in a frame." if lost else "None of them is lost in any frame.",
    ]
    if never_valid > 0:
        sentences.append(f"Another {never_valid:,} rows are never valid.")
    return " ".join(sentences)
