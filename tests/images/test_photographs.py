"""Photographs of a known motion, which is written down in closed form."""

import runpy
import shutil
import tomllib

import numpy as np
import pytest
import shapely
from command import ROOT, summary_of, workbench
from PIL import ExifTags, Image
from scipy import ndimage

from workbench import load_model
from workbench.errors import InputError
from workbench.images import photographs
from workbench.images.correlate import correlate
from workbench.images.result import Failure
from workbench.images.specimen import look_at
from workbench.io.journal import Journal
from workbench.measurement.settings import MeasurementSettings
from workbench.parallel import alone

KEYS = {"force": "force.csv", "thickness": 1.0, "out_of_plane": "incompressible"}
STRETCHES = (1.0, 1.12, 1.25, 1.4, 1.25)
SHAPE = (420, 200)
HOLE = shapely.Point(100, 150).buffer(22, 64)
PAINT = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(SHAPE), 1.8)


def motion(X, Y, stretch):
    return 100 + (X - 100) / np.sqrt(stretch) + 0.1 * (stretch - 1) * (Y - 20), 20 + stretch * (Y - 20)


def picture(stretch, glare=False):
    """A strip from x = 30 to 170 and y = 20 to 280, under a light that is uneven and grows dimmer."""
    y, x = np.indices(SHAPE) + 0.5
    Y = 20 + (y - 20) / stretch
    X = 100 + (x - 100 - 0.1 * (stretch - 1) * (Y - 20)) * np.sqrt(stretch)
    paint = 0.5 + 0.3 * np.tanh(ndimage.map_coordinates(PAINT, [Y - 0.5, X - 0.5]) / PAINT.std())
    depth = np.minimum.reduce([X - 30, 170 - X, Y - 20, 280 - Y, np.hypot(X - 100, Y - 150) - 22])
    scene = 0.05 + (paint - 0.05) * (depth + 0.5).clip(0, 1)
    scene *= (0.8 + y / 2000) / np.sqrt(stretch)
    if glare:
        scene[np.hypot(x - 100, y - 290) < 30] = 1.0
    return scene[::-1] + 0.004 * np.random.default_rng(round(100 * stretch)).standard_normal(SHAPE)


def saved(folder, suffix=".png", glare=(), **keys):
    for frame, stretch in enumerate(STRETCHES):
        values = picture(stretch, frame in glare).clip(0, 1)
        deep = suffix == ".tif"
        Image.fromarray((values * (4095 if deep else 255)).astype(np.uint16 if deep else np.uint8)).save(
            folder / f"p{5 * frame}{suffix}"
        )
    keys = KEYS | {"images": f"p*{suffix}"} | (keys or {"pixel_size": 0.1})
    return MeasurementSettings.model_validate(keys, context={"folder": folder})


def errors(result, frame):
    rows = result.table(frame)[:, :4] / result.pixel_size
    return np.hypot(*(rows[:, :2] + rows[:, 2:] - np.transpose(motion(*rows[:, :2].T, STRETCHES[frame]))).T)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".bmp", ".jpg"])
def test_the_specimen_is_found_to_a_fraction_of_a_pixel(tmp_path, suffix):
    specimen = look_at(saved(tmp_path, suffix, specimen_width=14.0), Journal())
    assert [path.stem for path in specimen.paths] == ["p0", "p5", "p10", "p15", "p20"]
    assert specimen.pixel_size == pytest.approx(0.1, rel=0.004)
    (hole,) = specimen.outline.interiors
    assert shapely.Polygon(hole).symmetric_difference(HOLE).area < 0.4 * HOLE.length
    assert 20 < specimen.outline.bounds[1] < 45 and 255 < specimen.outline.bounds[3] < 280


def test_a_motion_that_turns_back_is_measured_up_to_the_rims(tmp_path):
    result = correlate(saved(tmp_path), alone())
    assert not result.failures.any() and not result.warnings
    for frame in (3, 4):
        error = np.sqrt(np.mean(errors(result, frame) ** 2))
        assert error < 0.15
        assert error / 5 < result.typical_noise / result.pixel_size < 5 * error


def test_glare_is_named_and_left_out_and_the_place_is_found_again(tmp_path):
    result = correlate(saved(tmp_path, glare=(3,)), alone())
    assert (result.failures[3] == Failure.GLARE).any() and not result.failures[4].any()
    assert any("glare" in sentence and "p15.png" in sentence for sentence in (*result.notes, *result.warnings))
    assert np.nanmedian(errors(result, 3)) < 0.06 and np.nanmax(errors(result, 3)) < 1.5


def test_a_mask_or_an_outline_takes_the_place_of_the_search(tmp_path):
    mask = np.zeros(SHAPE, np.uint8)
    mask[200:260, 40:160] = 255
    Image.fromarray(mask[::-1]).save(tmp_path / "pm.png")
    found = look_at(saved(tmp_path, pixel_size=0.1, mask="pm.png"), Journal())
    assert len(found.paths) == 5
    np.testing.assert_allclose(found.outline.bounds, (40, 200, 160, 260), atol=0.3)
    (tmp_path / "outline.csv").write_text("x,y\n4,20\n16,20\n16,26\n4,26\n")
    given = look_at(saved(tmp_path, ".bmp", pixel_size=0.1, outline="outline.csv"), Journal())
    np.testing.assert_allclose(given.outline.bounds, (40, 200, 160, 260))


@pytest.mark.parametrize("suffix", [".jpg", ".tif"])
def test_a_picture_is_read_as_it_is_shown(tmp_path, suffix):
    stored = np.zeros((80, 120), np.uint8)
    stored[:20, :20] = 255
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6  # its first row is shown on the right
    Image.fromarray(stored).save(tmp_path / f"a{suffix}", exif=exif)
    image = photographs.read_image(tmp_path / f"a{suffix}")
    assert image.shape == (120, 80) == photographs.size_of(tmp_path / f"a{suffix}")[::-1]
    assert image[-10, -10] > 200 > 50 > image[10, 10]


@pytest.mark.parametrize(("fractions", "expected"), [(("25", "75"), [0, 1.5]), (("", ""), None)])
def test_times_are_taken_only_where_they_are_precise(tmp_path, fractions, expected):
    for second, fraction in enumerate(fractions):
        exif = Image.Exif()
        tags = {
            ExifTags.Base.DateTimeOriginal: f"2026:03:01 10:00:0{second}",
            ExifTags.Base.SubsecTimeOriginal: fraction,
        }
        exif[ExifTags.IFD.Exif] = tags
        Image.new("L", (80, 80)).save(tmp_path / f"{second}.jpg", exif=exif)
    times = photographs.times_taken(sorted(tmp_path.iterdir()))
    assert times is None if expected is None else np.allclose(times, expected)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:3000]), "damaged"),
        (lambda path: path.write_bytes(b""), "damaged"),
        (lambda path: Image.new("L", (100, 420)).save(path), "100 x 420"),
        (lambda path: Image.new("1", (9000, 9000)).save(path), "64,000,000"),
    ],
)
def test_a_bad_picture_is_named(tmp_path, spoil, message):
    settings = saved(tmp_path)
    spoil(tmp_path / "p10.png")
    with pytest.raises(InputError, match=rf"p10\.png.*{message}"):
        correlate(settings, alone())


def test_init_and_check_understand_a_folder_of_photographs(tmp_path):
    saved(tmp_path)
    (tmp_path / "force.csv").write_text("force [N]\n0\n1\n2\n3\n2\n")
    workbench("init", tmp_path, cwd=tmp_path)
    text = (tmp_path / "scenario.toml").read_text()
    assert tomllib.loads(text)["measurement"] == {"images": "p*.png", "force": "force.csv", "load_axis": "y"}
    for key in ("pixel_size", "thickness", "out_of_plane"):
        text = text.replace(f"# {key}", key)
    (tmp_path / "scenario.toml").write_text(text)
    assert "has 1 hole." in workbench("check", "scenario.toml", "-o", "out", cwd=tmp_path).stdout
    assert (tmp_path / "out" / "check.png").is_file()
    (tmp_path / "p10.png").unlink()
    assert "force.csv" in workbench("check", "scenario.toml", "-o", "out", cwd=tmp_path, status=2).stderr


@pytest.mark.slow
def test_the_example_goes_from_rendered_photographs_to_its_material_on_two_ranks(tmp_path):
    shutil.copy(ROOT / "examples" / "photographs" / "rehearsal.toml", tmp_path)
    workbench("measure", "rehearsal.toml", "-o", "rehearsal", cwd=tmp_path)
    workbench("run", "rehearsal/photographs/scenario.toml", "-o", "out", cwd=tmp_path, ranks=2)
    stretch = np.linspace(1.1, 1.8, 8)
    true = 2 * (0.25 + 0.05 / stretch) * (stretch - stretch**-2)
    np.testing.assert_allclose(load_model(tmp_path / "out" / "model.json").curve("uniaxial", stretch), true, rtol=0.02)
    assert (tmp_path / "out" / "correlation.pvd").is_file() and "Photographs" in (
        tmp_path / "out" / "report.html"
    ).read_text()
    written = (tmp_path / "out" / "correlation" / "frame_001.csv").stat().st_mtime_ns
    workbench("measure", "rehearsal/photographs/scenario.toml", "-o", "out", cwd=tmp_path)
    assert (tmp_path / "out" / "correlation" / "frame_001.csv").stat().st_mtime_ns == written


@pytest.mark.shared
@pytest.mark.parametrize(("case", "pixels", "tracked"), [("rubber-phone", 0.15, 98), ("pc-abs", 0.4, 95)])
def test_the_shared_photographs(shared, tmp_path, case, pixels, tracked):
    folder = shared / "cases" / case
    workbench("train" if case == "rubber-phone" else "measure", folder / "scenario.toml", "-o", tmp_path)
    scores = runpy.run_path(str(shared / "score"))["score"](tmp_path / "model.json", folder)
    assert scores["pixels"] < pixels and scores["tracked"] >= tracked and scores.get("stress", 0) < 0.5
    assert summary_of(tmp_path)["correlation"]["lost_share"] < 0.03
