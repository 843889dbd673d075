"""Photographs of a virtual experiment: a speckled sheet before a dark background, with the files of its load frame."""

from pathlib import Path

import numpy as np
import tomli_w
from matplotlib.tri import LinearTriInterpolator, Triangulation
from PIL import Image
from scipy import ndimage

from workbench.arrays import Floats
from workbench.errors import InputError
from workbench.experiment.settings import CameraSettings
from workbench.io.progress import progress
from workbench.measurement.measurement import Measurement

_BACKGROUND, _BLACK, _WHITE = 0.04, 0.15, 0.85  # of the sensor's range
_FINER = 2  # samples along a pixel, which it averages
_MARGIN = 16  # px around the specimen
_LENS_BLUR = 0.5  # px
_SPECKLE_PER_BLUR = 2.5  # the size of the patches in thresholded noise, over the deviation of its blur
_MOST_PIXELS = 16_000_000


def photograph(test: Measurement, camera: CameraSettings, folder: Path) -> None:
    """Write frame_NNN.png from the unloaded state on, force.csv and scenario.toml."""
    if test.dimension == 3:
        raise InputError("experiment.camera", "the specimen is a solid, and one camera measures sheets", "Remove it")
    places = np.concatenate([test.points[None], test.points + test.displacements]) / camera.pixel_size
    places += _MARGIN - places.min(axis=(0, 1))
    width, height = np.ceil(places.max(axis=(0, 1)) + _MARGIN).astype(int)
    if width * height > _MOST_PIXELS:
        cause = f"it gives pictures of {width} x {height} pixels"
        raise InputError("experiment.camera.pixel_size", cause, "Give a larger one, in mm")
    random = np.random.default_rng(camera.seed)
    noise = random.standard_normal((_FINER * height, _FINER * width), dtype=np.float32)
    paint = ndimage.gaussian_filter(noise, _FINER * camera.speckle / _SPECKLE_PER_BLUR)

    folder.mkdir(parents=True, exist_ok=True)
    for frame in progress(range(len(places)), "Photograph"):
        scene = _scene(paint, places[0], Triangulation(places[frame, :, 0], places[frame, :, 1], test.triangles))
        blurred = ndimage.gaussian_filter(scene, _FINER * _LENS_BLUR)
        pixels = blurred.reshape(height, _FINER, width, _FINER).mean(axis=(1, 3))
        pixels += camera.noise * random.standard_normal(pixels.shape)
        picture = Image.fromarray((255 * pixels[::-1].clip(0, 1)).round().astype(np.uint8))
        picture.save(folder / f"frame_{frame:03}.png")
    _write_load_frame(test, camera, folder)


def _scene(paint: Floats, undeformed: Floats, deformed: Triangulation) -> Floats:
    """The brightness on the grid of ``paint``, whose sign says where the undeformed sheet is white."""
    y, x = (np.indices(paint.shape) + 0.5) / _FINER
    X, Y = (LinearTriInterpolator(deformed, coordinate)(x, y) for coordinate in undeformed.T)
    seen = ndimage.map_coordinates(paint, _FINER * np.array([Y.filled(0), X.filled(0)]) - 0.5, order=1)
    whiteness = (1 + np.tanh(3 * seen / paint.std())) / 2
    return np.where(np.ma.getmaskarray(X), _BACKGROUND, _BLACK + (_WHITE - _BLACK) * whiteness)


def _write_load_frame(test: Measurement, camera: CameraSettings, folder: Path) -> None:
    if not test.boundary.sums.size:
        raise InputError("experiment.camera", "it needs the force of a load cell", 'Set forces = "global"')
    times = 1.0 + np.arange(test.frames) if test.times is None else test.times
    rows = np.r_[[[0.0, 0.0]], np.c_[times, test.boundary.sums[:, -1]]]
    np.savetxt(folder / "force.csv", rows, "%.7g", ",", header="time [s],force [N]", comments="")
    keys = {
        "images": "frame_*.png",
        "pixel_size": camera.pixel_size,
        "force": "force.csv",
        "thickness": float(test.thickness),
        "out_of_plane": "incompressible" if test.out_of_plane.keeps_volume else "unknown",
    }
    (folder / "scenario.toml").write_text(tomli_w.dumps({"measurement": keys}))
