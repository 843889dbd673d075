import dataclasses

import numpy as np
import pytest
from matplotlib.image import imread

from workbench.curves.reading import read_curves
from workbench.curves.settings import CurvesSettings
from workbench.measurement.measurement import UNKNOWN, Boundary, Cloud
from workbench.report import drawing
from workbench.report.painting import Map, draw_maps
from workbench.report.pictures.plots import force_curves
from workbench.report.pictures.predictions import measured_points
from workbench.report.pictures.specimen import draw_specimen, specimen_figure, unmeasured
from workbench.report.pictures.sweep import draw_sweep, sweep_figure
from workbench.report.views import section


def test_the_specimen_shows_each_edge_where_it_is(sheet, tmp_path):
    lines = {line.get_label(): line.get_xydata() for line in specimen_figure(sheet).axes[0].lines}

    def places(label, axis):
        return set(lines[label][~np.isnan(lines[label][:, 0]), axis])

    assert places("upper cut: 9 N along y", 1) == {20}
    assert places("lower cut: -9 N along y", 1) == {0}
    assert places("unknown forces along x", 1) == {0, 20}
    assert places("free edge", 0) == {0, 10}
    draw_specimen(sheet, tmp_path / "check.png")
    assert imread(tmp_path / "check.png").std() > 0


@pytest.mark.parametrize("sign", [1, -1])
def test_force_against_elongation_in_tension_and_compression(sheet, sign):
    boundary = dataclasses.replace(sheet.boundary, sums=sign * sheet.boundary.sums)
    test = dataclasses.replace(sheet, displacements=sign * sheet.displacements + 3, boundary=boundary)
    np.testing.assert_allclose(
        force_curves(test, None).axes[0].lines[0].get_xydata(), sign * np.array([[2, 5], [4, 9]])
    )


def test_the_force_on_a_held_edge_is_drawn_against_the_motion_of_the_specimen(sheet):
    role = np.where(sheet.boundary.role == 1, UNKNOWN, sheet.boundary.role)
    test = dataclasses.replace(sheet, boundary=Boundary(role, np.array([[-5.0], [-9.0]]), ("base",)), load_axis=None)
    np.testing.assert_allclose(force_curves(test, None).axes[0].lines[0].get_xydata(), [[2, -5], [4, -9]])


def test_measured_points_return_to_the_mode_that_they_were_read_from(tmp_path):
    rows = {"uniaxial": (1.5, 0.9, 0.4), "equibiaxial": (1.4, 0.7, 0.5), "pure-shear": (1.3, 0.8, 0.3)}
    lines = [",".join(map(str, (mode, *row))) for mode, row in rows.items()]
    (tmp_path / "c.csv").write_text("\n".join(["mode,stretch,lateral_stretch,nominal_stress", *lines, ""]))
    curves = read_curves(CurvesSettings(file=tmp_path / "c.csv"))
    for mode, (stretch, _, stress) in rows.items():
        np.testing.assert_allclose(measured_points(curves, mode), [[stretch], [stress]])


def test_a_sweep_draws_lines_for_keys_and_bars_for_seeds():
    keys = ["identification.formulation", "noise.seed", "noise.eta"]
    rows = [
        dict(zip(keys, (formulation, seed, eta), strict=True)) | {"a.r2_material": 1 - (eta + 1e-4) * (1 + seed)}
        for formulation in ("updated", "total")
        for seed in (0, 1, 2, 3, 4)
        for eta in (1e-3, 0.0, 1e-5)
    ]
    rows[-1]["a.r2_material"] = None
    (ax,) = sweep_figure(rows, keys, ["a.r2_material", "never.there"]).axes
    assert [line.get_label() for line in ax.lines] == ["formulation = updated", "formulation = total"]
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[0, 3e-4], [1e-5, 3.3e-4], [1e-3, 3.3e-3]])
    np.testing.assert_allclose(ax.collections[0].get_segments()[0], [[0, 1e-4], [0, 5e-4]])
    assert -1e-5 < ax.get_xlim()[0] < 0
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_ylabel()) == ("symlog", "log", "1 - a.r2_material")


def test_a_sweep_over_words(tmp_path):
    rows = [{"law": law, "error": error} for law, error in (("gent", 0.1), ("$a_$", 0.2), ([4, 3], 0.3))]
    draw_sweep(tmp_path / "sweep.png", rows, ["law"], ["error"])
    np.testing.assert_allclose(sweep_figure(rows, ["law"], ["error"]).axes[0].lines[0].get_ydata(), [0.1, 0.2, 0.3])


@pytest.mark.parametrize("on_nodes", [False, True])
def test_a_map_paints_each_value_where_it_is(sheet, tmp_path, on_nodes):
    height = sheet.points[:, 1] if on_nodes else sheet.points[sheet.triangles, 1].mean(axis=1)
    field = Map("height", height, on_nodes=on_nodes, clipped=0)
    drawing.save(figure := draw_maps(sheet.points, sheet.triangles, [field]), tmp_path / "map.png")
    centres = sheet.points[sheet.triangles].mean(axis=1)
    x, y = figure.axes[0].transData.transform(centres).astype(int).T
    expected = field.scale().to_rgba(centres[:, 1])[:, :3]
    np.testing.assert_allclose(imread(tmp_path / "map.png")[-1 - y, x], expected, atol=0.05)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_section_fills_the_block_once_and_carries_its_fields(volume, axis):
    test = volume.fields[0].measurement
    view = section(test.points, test.triangles, axis, 4.1)
    corners = view.corners(test.points)
    assert np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2 == pytest.approx(100)
    np.testing.assert_allclose(view.at_corners(test.points.sum(axis=1)), corners.sum(axis=2) + 4.1)


@pytest.mark.parametrize("limits", [(-0.31, 0.25), (0.9991, 1.0012), (900, 2100)])
def test_ticks_say_their_values_without_an_offset(tmp_path, limits):
    figure, (ax,) = drawing.panels(1)
    ax.set_ylim(limits)
    drawing.save(figure, tmp_path / "empty.png")
    labels = [float(label.get_text().replace("\N{MINUS SIGN}", "-")) for label in ax.get_yticklabels()]
    np.testing.assert_allclose(labels, ax.get_yticks(), atol=1e-12)


def test_ticks_and_colour_bars_stand_where_their_values_are(sheet, tmp_path):
    field = Map("height", sheet.points[:, 1], on_nodes=True, clipped=0)
    drawing.save(figure := draw_maps(sheet.points, sheet.triangles, [field]), tmp_path / "map.png")
    image, (ax,) = imread(tmp_path / "map.png")[::-1], figure.axes
    marks = np.flatnonzero(image[:, round(ax.bbox.x0) - 3, 0] < 0.5)
    heights = ax.transData.inverted().transform(np.c_[marks, marks + 0.5])[:, 1]
    assert set(np.round(heights)) == {0, 5, 10, 15, 20}
    bar = image[[round(ax.bbox.y0) + 2, round(ax.bbox.y1) - 3], round(ax.bbox.x1) + 20]
    np.testing.assert_allclose(bar, field.scale().to_rgba(np.array([0, 20]))[:, :3], atol=0.03)


def test_nodes_beyond_a_cloud_count_as_not_measured(sheet):
    points = np.stack(np.meshgrid(np.linspace(1, 9, 9), np.linspace(1, 19, 19)), axis=-1).reshape(-1, 2)
    test = dataclasses.replace(sheet, cloud=Cloud(points, np.zeros((2, *points.shape))))
    np.testing.assert_array_equal(unmeasured(test, 0), (sheet.points % [10, 20] == 0).any(axis=1))
