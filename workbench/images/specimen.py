"""What the first photograph says of a test: the specimen's shape, the scale, the pattern and a mesh."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from workbench.arrays import Floats, Mask
from workbench.errors import InputError
from workbench.fem.elements import Elements
from workbench.images.finding import find_outline, narrowest_width, otsu_threshold, outline_of
from workbench.images.pattern import Pattern, judge_pattern
from workbench.images.photographs import list_photographs, read_image
from workbench.io.journal import Journal
from workbench.measurement.cloud.mesher import EQUILATERAL_DENSITY, Grading, mesh_polygon
from workbench.measurement.readers.outline import read_outline
from workbench.measurement.settings import MeasurementSettings

# A quadratic triangle needs about ten speckles, and enough pixels to average the sensor's noise.
_SPECKLES_ALONG_A_SIDE = 5.0
_SHORTEST_SIDE = 24.0  # px
_MOST_TRIANGLES = 6000
_GRADING = Grading(sides_of_a_circle=20, finest=0.5, growth=0.3)
_BEYOND_THE_PICTURE = 2.0  # px


@dataclass(frozen=True, eq=False)
class Specimen:
    paths: list[Path]  # of all photographs
    image: Floats  # the first
    outline: shapely.Polygon  # px
    pixel_size: float  # mm
    pattern: Pattern

    def mesh(self, side: float | None) -> Elements:
        """Quadratic triangles in px, with sides of about this length, or of the one that suits the pattern."""
        for_the_count = np.sqrt(EQUILATERAL_DENSITY * self.outline.area / _MOST_TRIANGLES)
        side = side or max(_SHORTEST_SIDE, _SPECKLES_ALONG_A_SIDE * self.pattern.speckle, for_the_count)
        points, cells = mesh_polygon(str(self.paths[0]), self.outline, side, 0, np.empty((0, 2)), _GRADING)
        free = np.zeros(points.shape, dtype=bool)
        return Elements(points, cells, 1.0, driven=free, members=free[None]).quadratic().untangled()


def pixels_in(polygon: shapely.Geometry, shape: tuple[int, ...]) -> Mask:
    y, x = np.indices(shape) + 0.5
    shapely.prepare(polygon)
    return shapely.contains_xy(polygon, x, y)


def look_at(settings: MeasurementSettings, journal: Journal) -> Specimen:
    assert settings.images is not None
    paths = list_photographs(settings.images, [settings.mask] if settings.mask else [])
    image = read_image(paths[0])
    outline = _outline(settings, paths[0], image, journal)
    width = narrowest_width(outline, settings.axis)
    pixel_size = settings.pixel_size or (settings.specimen_width or 0.0) / width
    holes = len(outline.interiors)
    journal.note(
        f"The specimen in {paths[0].name} is {width * pixel_size:.4g} mm wide where it is narrowest, and has"
        f" {holes or 'no'} hole{'s' * (holes != 1)}. A pixel is {pixel_size:.4g} mm."
    )
    pattern = judge_pattern(image, pixels_in(outline, image.shape), width)
    journal.note(str(pattern))
    return Specimen(paths=paths, image=image, outline=outline, pixel_size=pixel_size, pattern=pattern)


def _outline(settings: MeasurementSettings, path: Path, image: Floats, journal: Journal) -> shapely.Polygon:
    if settings.mask:
        mask = read_image(settings.mask)
        if mask.shape != image.shape:
            raise InputError(settings.mask, f"it is not of the size of {path.name}", "Paint it over that photograph")
        return outline_of(settings.mask, mask > min(otsu_threshold(mask), mask.max() / 2)).simplify(0.5)
    if settings.outline is None:
        return find_outline(path, image, settings.axis)
    in_mm = read_outline(settings.outline, settings, journal).polygon
    outline = shapely.transform(in_mm, lambda corners: corners / settings.pixel_size)
    if not shapely.box(0, 0, *image.shape[::-1]).buffer(_BEYOND_THE_PICTURE).contains(outline):
        fix = "Give it in mm from the picture's lower left corner, with y up"
        raise InputError(settings.outline, f"it reaches beyond {path.name}", fix)
    return outline
