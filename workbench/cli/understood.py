"""What was understood of a measurement, as the text that `workbench check` prints."""

import textwrap
from collections.abc import Sequence

import numpy as np

from workbench.arrays import Floats
from workbench.io.journal import Journal
from workbench.materials.database import Database
from workbench.materials.kinematics import determinant, principal
from workbench.measurement.measurement import KNOWN, UNKNOWN, Measurement
from workbench.measurement.out_of_plane import OutOfPlane

THICKNESS_UNDER_LOAD = {
    OutOfPlane.MEASURED: "measured",
    OutOfPlane.INCOMPRESSIBLE: "from a constant volume",
    OutOfPlane.PLANE_STRAIN: "constant",
    OutOfPlane.UNKNOWN: "not measured (a first guess below)",
}


def describe(measurement: Measurement) -> str:
    lines = [measurement.name, *_specimen(measurement), "", *_frames(measurement)]
    return "\n".join(lines + _said(measurement.notes, measurement.warnings))


def describe_curves(name: str, curves: Database, journal: Journal) -> str:
    stretches = np.linalg.svd(curves.F, compute_uv=False)
    text = (
        f"{name}: {len(curves)} states, principal stretches from {stretches.min():.3g} to {stretches.max():.3g}, "
        f"Cauchy stresses up to {np.nanmax(np.abs(curves.cauchy_stress)):.3g} MPa"
    )
    if curves.history is not None:
        text += f", specimens: {np.sum(np.bincount(curves.history) > 1)}"
        text += " (in order, without times)" if curves.times is None else f" (up to {np.nanmax(curves.times):.4g} s)"
    return "\n".join([text, *_said(journal.notes, journal.warnings), ""])


def _said(notes: Sequence[str], warnings: Sequence[str]) -> list[str]:
    lines = []
    for title, sentences in (("What was done", notes), ("Warnings", warnings)):
        if sentences:
            lines += ["", title]
            lines += [textwrap.fill(text, 110, initial_indent="  - ", subsequent_indent="    ") for text in sentences]
    return lines


def _specimen(test: Measurement) -> list[str]:
    columns = zip("xyz", test.points.round(6).T, strict=False)
    region = ", ".join(f"{axis} {x.min():z.4g} to {x.max():z.4g} mm" for axis, x in columns)
    rows = []
    if test.out_of_plane.is_sheet:
        rows.append(("Region", f"{region}, area {test.areas().sum():,.5g} mm2"))
        rows.append(("Mesh", f"{len(test.points):,} nodes, {len(test.triangles):,} triangles"))
        rows.append(("Thickness", f"{test.thickness:g} mm, under load {THICKNESS_UNDER_LOAD[test.out_of_plane]}"))
    else:
        rows.append(("Region", f"{region}, volume {test.volumes().sum():,.5g} mm3"))
        rows.append(("Mesh", f"{len(test.points):,} nodes, {len(test.triangles):,} tetrahedra"))
    along = "" if test.load_axis is None else f", along {'xyz'[test.load_axis]}"
    names, members, _ = test.boundary.channels()
    rows += [
        ("Load steps", f"{test.frames}{along}"),
        *(("Force sum", f"{name}, on {nodes.sum():,} nodes") for name, nodes in zip(names, members, strict=True)),
        ("Unknown", f"{(test.boundary.role == UNKNOWN).sum():,} nodal forces"),
        ("Known or free", f"{(test.boundary.role == KNOWN).sum():,} nodal forces"),
    ]
    return [f"  {label:<14}{text}" for label, text in rows]


def _frames(test: Measurement) -> list[str]:
    names, _, forces = test.boundary.channels()
    if test.load_axis is not None:
        names, forces = ("force",), forces[:, 1:2]
    d = test.dimension
    rows = [
        [
            "frame",
            *(f"{name} (N)" for name in names),
            "principal strains (%)",
            "thickness (mm)" if d == 2 else "volume change (%)",
        ]
    ]
    for frame, name in enumerate(test.frame_names):
        F = test.deformation_gradients(frame)
        strains = 100 * (np.sqrt(principal(F[:, :d, :d].mT @ F[:, :d, :d])[0]) - 1)
        last = _span(test.thickness * F[:, 2, 2], ".3g") if d == 2 else _span(100 * (determinant(F) - 1), "+.1f")
        rows.append([name, *(f"{force:.5g}" for force in forces[frame]), _span(strains, "+.1f"), last])
    if test.times is not None:
        for row, time in zip(rows, ["time (s)", *(f"{time:.5g}" for time in test.times)], strict=True):
            row.insert(1, time)
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  " + "   ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]


def _span(values: Floats, style: str) -> str:
    return f"{values.min():{style}} to {values.max():{style}}"
