"""From tracked points and forces to a Measurement. Files and arrays both come this way."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from workbench.arrays import Floats
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.measurement.boundaries import build_boundary, cut_edges, force_sign, side_shares
from workbench.measurement.contraction import stretch_from_contraction
from workbench.measurement.measurement import Cloud, ForceLog, Measurement
from workbench.measurement.motion import turned_back
from workbench.measurement.nodal_fields import NodalFields
from workbench.measurement.planes import Face, Planes, find_planes
from workbench.measurement.plausibility import check_inversion, check_loads, check_size, check_thickness
from workbench.measurement.readers.connectivity import triangulate
from workbench.measurement.recording import Recording, from_rest
from workbench.measurement.settings import EdgeSettings, SpecimenSettings
from workbench.measurement.thickness import stretch_from_one_face
from workbench.measurement.tracks import Tracks

type Label = Callable[[int], str] | None  # names a cell as the user knows it


def assemble(recording: Recording, settings: SpecimenSettings, journal: Journal) -> Measurement:
    recording = from_rest(recording, settings, journal)
    edges = settings.edges or (cut_edges(settings.axis) if recording.forces else {})
    if settings.thickness is None:
        from workbench.measurement.nodes import volume_on_nodes

        fields, label = volume_on_nodes(recording.tracks, recording.elements, journal, settings.edge_gap, settings.axis)
        test = _loaded(fields, recording, edges, label, settings, journal)
    else:
        test = _sheet(recording, edges, settings.thickness, settings, journal)
    check_loads(test, journal)
    return replace(test, use=settings.use, notes=tuple(journal.notes), warnings=tuple(journal.warnings))


def _sheet(
    recording: Recording, edges: dict[str, EdgeSettings], thickness: float, settings: SpecimenSettings, journal: Journal
) -> Measurement:
    tracks, name = recording.tracks, recording.tracks.name
    check_size(tracks, thickness)
    planes = find_planes(tracks, journal)
    face = planes.flatten(tracks)
    normal = _normal_field(recording, face, settings)
    label: Label = None
    if (elements := recording.elements) is not None:
        from workbench.measurement.nodes import sheet_on_nodes

        triangles, origin = triangulate(elements, face.points, tracks.ids)
        sheet = sheet_on_nodes(name, face, normal, triangles, journal)
        if recording.nodal_forces is not None:
            recording = replace(recording, nodal_forces=recording.nodal_forces[:, np.unique(triangles)])
        label = lambda cell: elements.label(origin[cell])  # noqa: E731
    elif recording.nodal_forces is not None:
        raise InputError(name, "nodal forces need a mesh", "Give `elements`, or a summed `force` in their place")
    else:
        from workbench.measurement.cloud.window import sheet_from_cloud

        sheet = sheet_from_cloud(tracks, face, normal, recording.outline, edges, settings, journal)
    if recording.back is not None:
        sheet = _with_back_face(sheet, recording.back, planes, thickness, journal)

    test = _loaded(sheet, recording, edges, label, settings, journal)
    if sheet.normal is not None:
        if tracks.thickness is None and recording.back is None:
            travel = np.stack([planes.travel(k, sheet.points + u) for k, u in enumerate(sheet.displacements)])
            stretch = stretch_from_one_face(test, sheet.normal, travel, journal)
        else:
            stretch = sheet.normal / thickness
        test = replace(test, thickness_stretch=stretch)
        check_thickness(test, journal)
    elif settings.out_of_plane.thickness_is_guessed:
        test = replace(test, thickness_stretch=stretch_from_contraction(test, journal), thickness_at="cells")
    return test


def _loaded(
    fields: NodalFields,
    recording: Recording,
    edges: dict[str, EdgeSettings],
    label: Label,
    settings: SpecimenSettings,
    journal: Journal,
) -> Measurement:
    """The fields of a sheet or of a volume with their boundary and their forces."""
    name = recording.tracks.name
    has_cuts = bool(edges) and not settings.edges
    boundary = build_boundary(name, fields, edges, recording.forces, recording.nodal_forces, journal)
    displacements = fields.displacements
    if has_cuts:
        boundary = replace(boundary, names=("lower cut", "upper cut"))
    if has_cuts and recording.nodal_forces is None:  # nodal forces are given in the axes of the frames
        cuts = [side_shares(fields, boundary.role[:, settings.axis] == group) for group in (0, 1)]
        displacements = turned_back(fields.points, displacements, cuts, settings.axis, journal)
    sign = force_sign(replace(fields, displacements=displacements), boundary)
    if sign < 0:
        journal.note("The sign of the force was reversed, so that it is positive where the specimen gets longer.")
    log = None
    if recording.log is not None:
        sums = build_boundary(name, fields, edges, recording.log.forces, None, Journal()).sums
        log = ForceLog(times=recording.log.times, sums=sign * sums, travel=recording.log.travel)
    test = Measurement(
        name=name,
        points=fields.points,
        triangles=fields.triangles,
        displacements=displacements,
        thickness=settings.thickness or 1.0,
        out_of_plane=settings.out_of_plane,
        boundary=replace(boundary, sums=sign * boundary.sums),
        frame_names=recording.tracks.frame_names,
        load_axis=settings.axis if has_cuts else None,
        support=fields.support,
        angle=settings.angle,
        cloud=_moved_along(fields, displacements),
        times=recording.times,
        log=log,
        preload=recording.preloaded,
    )
    check_inversion(test, label)
    return test


def _normal_field(recording: Recording, face: Face, settings: SpecimenSettings) -> Floats | None:
    """What the thickness will come from, at the measured points."""
    tracks = recording.tracks
    if not settings.out_of_plane.thickness_is_measured:
        return None
    if tracks.thickness is not None and recording.back is None:
        return tracks.thickness
    if not np.nan_to_num(tracks.displacements[..., 2]).any():
        cause = 'out_of_plane is "measured", but there is neither a thickness nor an out-of-plane displacement'
        fix = 'With one camera set out_of_plane = "incompressible" for rubber, and "unknown" for other materials'
        raise InputError(tracks.name, cause, fix)
    return face.rise


def _with_back_face(
    sheet: NodalFields, back: Tracks, planes: Planes, thickness: float, journal: Journal
) -> NodalFields:
    """The mid-plane's motion and the distance between the faces, both relative to the front face's plane."""
    from workbench.measurement.cloud.fitting import fit_fields

    face = planes.flatten(back)
    if not 0.5 < abs(face.level) / thickness < 1.5:
        cause = f"this face lies {abs(face.level):.3g} mm from the front, and the thickness is {thickness:g} mm"
        raise InputError(back.name, cause, "Export both faces, with z, in one coordinate system")
    rise = None if sheet.normal is None else face.rise
    other = fit_fields(back.name, face, rise, sheet.points, sheet.triangles, journal)
    distance = None
    if sheet.normal is not None and other.normal is not None:
        distance = thickness + np.sign(face.level) * (other.normal - sheet.normal)
        journal.note("Thickness: from the distance between the two faces.")
    return replace(sheet, displacements=(sheet.displacements + other.displacements) / 2, normal=distance, cloud=None)


def _moved_along(sheet: NodalFields, displacements: Floats) -> Cloud | None:
    """The cloud after the rigid motion that takes the sheet's displacements to these."""
    if sheet.cloud is None:
        return None
    before = sheet.points + sheet.displacements
    after = sheet.points + displacements
    affine = np.linalg.pinv(np.insert(before, 2, 1.0, axis=2)) @ after  # (frames, 3, 2): the rotation, then the shift
    cloud = sheet.cloud
    positions = (cloud.points + cloud.displacements) @ affine[:, :2] + affine[:, 2:]
    return Cloud(points=cloud.points, displacements=positions - cloud.points)
