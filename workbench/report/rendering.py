"""Fields on a 3D body, rendered by a child process while the caller goes on."""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imread

from workbench.arrays import Floats, Integers
from workbench.report import drawing, renderer
from workbench.report.painting import Map

PATIENCE = 120.0  # seconds
_TALLEST, _TITLE_AND_BAR = 3.6, 0.9  # inches


class RenderError(Exception):
    """The renderer gave no picture. The message says why."""


@contextmanager
def rendering(
    points: Floats, cells: Integers, fields: Sequence[Map], section: str | None = None
) -> Iterator[Callable[[], Figure]]:
    """Start to render each field on this mesh, or on the body that a ``section`` stands for.

    Yields the function that waits for the figure.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for number, field in enumerate(fields):
            colours = field.scale().to_rgba(field.values.astype(float), bytes=True)[:, :3]
            nodal = field.values if field.on_nodes else np.empty(0)
            mesh: dict[str, Any] = {"points": points, "cells": cells, "section": section or ""}
            np.savez(folder / f"{number}.npz", colours=colours, nodal=nodal, cut=field.cut, **mesh)
        command = [sys.executable, "-P", renderer.__file__, name]
        # The child reads nothing, and what VTK says of missing displays is of no use to the user.
        quiet = subprocess.DEVNULL
        with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as child:
            try:
                yield lambda: _figure(_images(child, folder, len(fields)), fields)
            finally:
                child.kill()


def _images(child: subprocess.Popen[bytes], folder: Path, count: int) -> list[Floats]:
    try:
        status = child.wait(PATIENCE)
    except subprocess.TimeoutExpired as error:
        raise RenderError(f"PyVista did not finish in {PATIENCE:.0f} s") from error
    paths = [folder / f"{k}.png" for k in range(count)]
    # Some drivers crash only as the process ends, when the pictures are already complete.
    try:
        images = [imread(path) for path in paths]
    except (OSError, SyntaxError) as error:
        raise RenderError(f"PyVista {'crashed' if status < 0 else 'could not render'}") from error
    if any(np.ptp(image[..., :3]) == 0 for image in images):
        raise RenderError("PyVista rendered an empty picture")
    return images


def _figure(images: Sequence[Floats], fields: Sequence[Map]) -> Figure:
    """The images side by side, without the white above and below all of them."""
    painted_rows = np.flatnonzero(np.any([(image[..., :3] < 1).any(axis=(1, 2)) for image in images], axis=0))
    images = [image[painted_rows[0] : painted_rows[-1] + 1] for image in images]
    columns = 3 if len(images) == 3 else 2
    pixels_high, pixels_wide = images[0].shape[:2]
    height = min(drawing.WIDTH / columns * pixels_high / pixels_wide, _TALLEST)
    figure, axes = drawing.panels(len(images), columns, height + _TITLE_AND_BAR, fitted=True)
    for ax, image, field in zip(axes, images, fields, strict=True):
        ax.imshow(image)
        ax.set_axis_off()
        ax.set_title(field.title, fontsize=drawing.TITLE_SIZE)
        bar = figure.colorbar(field.scale(), ax=ax, location="bottom", shrink=0.8, pad=0.01)
        bar.ax.tick_params(labelsize=drawing.TICK_SIZE)
        bar.ax.locator_params(nbins=4)
        if field.values.dtype == bool:
            bar.set_ticks([0.25, 0.75], labels=field.labels)
    return figure
