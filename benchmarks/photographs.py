"""The correlation of photographs beside pyALDIC, and how its cost grows.

    python benchmarks/photographs.py CASES_FOLDER [--peer PYTHON_WITH_AL_DIC]

A case's truth is its last frame's displacements. Times are CPU seconds of one process.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
import tomllib
import tracemalloc
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree

from workbench.images.correlate import correlate
from workbench.images.photographs import list_photographs, read_image
from workbench.measurement.settings import MeasurementSettings
from workbench.parallel import alone

CASES = ("rubber-images", "rubber-phone", "pc-abs")
NEAR = 8  # px, within which a true point counts as tracked
KEYS = {"images": "*.png", "pixel_size": 0.1, "force": "force.csv", "thickness": 1, "out_of_plane": "incompressible"}


def accuracy(found, true):
    """The RMS error in px, and the share of the true points that are tracked. Rows are x, y, ux, uy in px."""
    found = found[np.isfinite(found).all(axis=1)]
    near = true[KDTree(found[:, :2]).query(true[:, :2])[0] < NEAR]
    field = RBFInterpolator(found[:, :2], found[:, 2:], neighbors=24, kernel="cubic", degree=2, smoothing=1e-6)
    return np.sqrt(np.square(field(near[:, :2]) - near[:, 2:]).sum(axis=1).mean()), len(near) / len(true)


def ours(settings):
    start = time.process_time()
    result = correlate(settings, alone())
    return result, time.process_time() - start


def peer(python, settings, result):
    """It needs a mask for every picture, and is given those of our own ``result``."""
    images = np.array([read_image(path) for path in list_photographs(settings.images)])
    masks = []
    for u in result.displacements:
        mask = Image.new("1", images.shape[:0:-1])
        for corners in ((result.points + u) / result.pixel_size - 0.5)[result.cells[:, [0, 5, 1, 3, 2, 4]]]:
            ImageDraw.Draw(mask).polygon(corners.ravel().tolist(), fill=1)
        masks.append(np.asarray(mask))
    with tempfile.TemporaryDirectory() as folder:
        np.savez(f"{folder}/in.npz", images=images, masks=masks)
        subprocess.run([python, Path(__file__).with_name("photographs_peer.py"), folder], check=True, stdout=sys.stderr)
        answer = json.loads(Path(folder, "out.json").read_text())
    return np.array(answer["rows"]), answer["seconds"]


def stretched_sheet(folder, side, count, traced):
    """The CPU time and the peak of NumPy's memory for a square pattern that is stretched by a tenth."""
    paint = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((side, side)), 1.8)
    scene = np.pad(128 + 90 * np.tanh(paint / paint.std()), ((20, side // 8), (20, 20)), constant_values=10)
    for frame, stretch in enumerate(np.linspace(1, 1.1, count)):
        picture = ndimage.affine_transform(scene, [1 / stretch, 1], order=1, cval=10)
        Image.fromarray(picture.astype(np.uint8)).save(Path(folder) / f"{frame}.png")
    settings = MeasurementSettings.model_validate(KEYS, context={"folder": folder})
    if traced:  # which slows it down
        tracemalloc.start()
    seconds = ours(settings)[1]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def growth():
    runs = []  # the first compiles and imports
    for side, count, traced in ((400, 4, False), (400, 4, False), (1265, 4, False), (400, 4, True), (400, 16, True)):
        with tempfile.TemporaryDirectory() as folder:
            runs.append(stretched_sheet(folder, side, count, traced))
    print(f"Ten times the pixels take {runs[2][0] / runs[1][0]:.1f} times as long.")
    print(f"Four times the photographs take {runs[4][1] / runs[3][1]:.2f} times the memory.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", type=Path)
    parser.add_argument("--peer")
    arguments = parser.parse_args()
    growth()
    for name in CASES:
        case = arguments.cases / name
        keys = tomllib.loads((case / "scenario.toml").read_text())["measurement"]
        settings = MeasurementSettings.model_validate(keys, context={"folder": case})
        true = np.loadtxt(case / "truth-displacement.csv", delimiter=",", skiprows=1)[:, :4] / settings.pixel_size
        result, seconds = ours(settings)
        results = {"workbench": (result.table(len(result.names) - 1)[:, :4] / result.pixel_size, seconds)}
        if arguments.peer:
            results["pyALDIC"] = peer(arguments.peer, settings, result)
        for program, (rows, seconds) in results.items():
            error, tracked = accuracy(rows, true)
            print(f"{name:14} {program:10} {error:6.3f} px {tracked:6.1%} tracked {seconds:6.1f} s", flush=True)
