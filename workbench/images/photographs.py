"""Photographs as arrays of brightness, with the times at which they were taken."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image, ImageOps
from scipy import ndimage

from workbench.arrays import Floats
from workbench.errors import InputError
from workbench.io.limits import MAX_FRAMES, check_count
from workbench.measurement.settings import matches

SUFFIXES = (".tif", ".tiff", ".png", ".bmp", ".jpg", ".jpeg")
MAX_PIXELS = 64_000_000
_FORMATS = ("TIFF", "PNG", "BMP", "JPEG")
_FEWEST_PIXELS = 64  # along a side
_TURNED = (5, 6, 7, 8)  # the orientations of EXIF that exchange width and height
_COARSEST_CLOCK = 0.05  # of the time between two photographs


@contextmanager
def _opened(path: Path) -> Iterator[Image.Image]:
    too_large = InputError(path, f"it has more than {MAX_PIXELS:,} pixels", "Crop it to the specimen, or bin it")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of odd tags, and of a size that is checked here
            # Given a name, Pillow maps a plain TIFF into memory, and then misreads one that is turned.
            with path.open("rb") as file, Image.open(file, formats=_FORMATS) as image:
                if image.width * image.height > MAX_PIXELS:
                    raise too_large
                if image.format != "MPO" and getattr(image, "n_frames", 1) > 1:  # a telephone's MPO adds previews
                    raise InputError(path, "it holds several pictures", "Save each as a file of its own")
                yield image
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, SyntaxError, ValueError, EOFError) as error:
        cause = "it is damaged, or no TIFF, PNG, BMP or JPEG picture" if path.is_file() else "it does not exist"
        raise InputError(path, cause, "Replace it, or leave it out together with its time or force") from error


def read_image(path: Path) -> Floats:
    """The brightness [y, x] as the picture is shown, with y up, in the file's own units."""
    with _opened(path) as image:
        shown = ImageOps.exif_transpose(image)
        is_grey = shown.mode in ("L", "I", "F") or shown.mode.startswith("I;16")
        values = np.asarray(shown if is_grey else shown.convert("RGB").convert("F"), dtype=np.float32)
    if not np.isfinite(values).all():
        raise InputError(path, "some of its pixels are not numbers", "Save it with whole numbers")
    return values[::-1]


def size_of(path: Path) -> tuple[int, int]:
    """The width and the height as it is shown, from the header alone."""
    with _opened(path) as image:
        # A TIFF's size has its orientation in it already.
        is_turned = image.format != "TIFF" and image.getexif().get(ExifTags.Base.Orientation) in _TURNED
        return (image.height, image.width) if is_turned else image.size


def list_photographs(pattern: str, others: Sequence[Path] = ()) -> list[Path]:
    """In natural order, and all of one size. ``others`` are files that are no frames, such as a mask."""
    paths = [path for path in matches(pattern) if path not in others]
    if len(paths) < 2:
        cause = "only one photograph matches" if paths else "no file matches"
        raise InputError(pattern, cause, "Give a pattern for all, from the unloaded one on, relative to the scenario")
    check_count(pattern, len(paths), MAX_FRAMES, "photographs", "Narrow the pattern")
    first = size_of(paths[0])
    if min(first) < _FEWEST_PIXELS:
        raise InputError(paths[0], f"it has only {first[0]} x {first[1]} pixels", "Give the photographs, not previews")
    for path in paths[1:]:
        if (size := size_of(path)) != first:
            cause = f"it has {size[0]} x {size[1]} pixels, and {paths[0].name} has {first[0]} x {first[1]}"
            raise InputError(path, cause, "Give photographs of one size and orientation")
    return paths


def times_taken(paths: Sequence[Path]) -> Floats | None:
    """Seconds since the first, if every photograph states its time finely enough to tell them well apart."""
    seconds = []
    tick = 0.0
    for path in paths:
        with _opened(path) as image:
            tags = image.getexif().get_ifd(ExifTags.IFD.Exif)
        fraction = str(tags.get(ExifTags.Base.SubsecTimeOriginal, "")).strip("\0 ")
        try:
            moment = datetime.strptime(str(tags[ExifTags.Base.DateTimeOriginal]).strip("\0 "), "%Y:%m:%d %H:%M:%S")
            seconds.append((moment - datetime(2000, 1, 1)).total_seconds() + float(f"0.{fraction}"))
        except (KeyError, ValueError):
            return None
        tick = max(tick, 10.0 ** -len(fraction))
    steps = np.diff(seconds)
    is_precise = steps.min() > 0 and tick <= _COARSEST_CLOCK * np.median(steps)
    return np.array(seconds) - seconds[0] if is_precise else None


def sample(image: Floats, points: Floats, order: int = 1) -> Floats:
    """The brightness at points (..., 2). For an order above 1, ``image`` holds the coefficients of its spline."""
    rows_and_columns = np.moveaxis(points[..., ::-1], -1, 0) - 0.5
    return ndimage.map_coordinates(image, rows_and_columns, order=order, mode="nearest", prefilter=False)
