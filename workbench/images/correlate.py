"""All photographs of a test, each against the first.

The specimen is first followed from picture to picture on a coarse grid of samples. Each picture is then matched on all
its pixels, which the ranks do side by side. No more than three pictures are held at a time.
"""

from collections.abc import Iterator

import numpy as np
import shapely

from workbench.arrays import Floats, Integers
from workbench.cautions import Kind
from workbench.errors import InputError
from workbench.fem.elements import Elements
from workbench.images.matching import Effort, Matcher, Quality
from workbench.images.pattern import full_range
from workbench.images.photographs import read_image, times_taken
from workbench.images.prediction import Predictor, flattened
from workbench.images.result import CELL, Correlation, Failure
from workbench.images.smoothness import Smoothness
from workbench.images.specimen import Specimen, look_at
from workbench.io.journal import Journal
from workbench.io.progress import progress
from workbench.materials.kinematics import determinant
from workbench.measurement.settings import MeasurementSettings
from workbench.parallel import Communicator, on_root, spread

_SAMPLES_IN_A_SPECKLE = 2.3  # while the specimen is followed
# Tuned on rendered photographs of rubber and on real ones of a polymer. A stiffness of 1 smooths over one pixel.
_FOLLOWING = [Effort(1.5, 100.0, 30.0, 5, 0.1), Effort(0.7, 5.0, 8.0, 6, 0.03)]
_FINAL = Effort(blur=0.7, stiffness=0.5, smoothing=1.5, iterations=4, tolerance=0.01)
_LEAST_CORRELATION = 0.6
_MOST_HIDDEN = 0.2  # the share of a cell that may be white, or out of the picture
_NOTABLE_LOSS = 0.05  # of the cells
_PREVIEW_PIXELS = 900  # along the longer side


def correlate(settings: MeasurementSettings, comm: Communicator) -> Correlation:
    """Collective. Every rank gets the result."""
    journal = Journal()

    def prepare() -> tuple[Specimen, Elements, Floats]:
        specimen = look_at(settings, journal)
        elements = specimen.mesh(settings.correlation_size)
        return specimen, elements, np.array(list(_followed(specimen, elements, settings.axis)))

    specimen, elements, guesses = on_root(comm, prepare)
    matcher = Matcher(specimen.image, elements, specimen.outline, 1, specimen.pattern.speckle)
    smoothness = Smoothness(elements)
    white = full_range(specimen.image)
    count = len(specimen.paths)
    bar = progress(range(comm.rank, count, comm.size), "Correlating photograph")

    def match(frame: int) -> tuple[Floats, Quality]:
        next(bar)
        image = read_image(specimen.paths[frame])
        u = matcher.refine(image, guesses[frame], [_FINAL], smoothness) if frame else guesses[0]
        return u, matcher.quality(image, u, _FINAL.blur, white)

    fields, qualities = zip(*spread(comm, match, count), strict=True)
    bar.close()
    return on_root(comm, lambda: _result(specimen, elements, np.array(fields), qualities, journal))


def _followed(specimen: Specimen, elements: Elements, axis: int) -> Iterator[Floats]:
    """u (nodes, 2) in each photograph, to about a tenth of a pixel."""
    speckle = specimen.pattern.speckle
    stride = max(2, round(speckle / _SAMPLES_IN_A_SPECKLE))
    smoothness = Smoothness(elements)
    predictor = Predictor(elements, smoothness, stride, axis)
    matcher = Matcher(specimen.image, elements, specimen.outline, stride, speckle)
    u = np.zeros(elements.points.shape)
    last_step = np.zeros_like(u)
    yield u
    before = flattened(specimen.image, stride)
    for path in progress(specimen.paths[1:], "Following photograph"):
        image = read_image(path)
        after = flattened(image, stride)
        step = predictor.step(before, after, u, last_step)
        if step is not None:  # otherwise the next picture is sought from the last that was found
            last_step = matcher.refine(image, u + step, _FOLLOWING, smoothness) - u
            u = u + last_step
            before = after
        yield u


def _failures(elements: Elements, u: Floats, quality: Quality) -> Integers:
    jacobians = determinant(CELL.gradients((elements.points + u)[elements.cells], CELL.quadrature()[0]))
    reasons = {
        Failure.OUTSIDE: quality.outside > _MOST_HIDDEN,
        Failure.GLARE: (quality.saturated > _MOST_HIDDEN) & (quality.correlation < (1 + _LEAST_CORRELATION) / 2),
        Failure.MISMATCH: quality.correlation < _LEAST_CORRELATION,
        Failure.FOLDED: jacobians.min(axis=1) <= 0,
    }
    return np.select(list(reasons.values()), list(map(int, reasons)), Failure.NONE).astype(np.int8)


def _result(
    specimen: Specimen, elements: Elements, fields: Floats, qualities: tuple[Quality, ...], journal: Journal
) -> Correlation:
    scale = specimen.pixel_size
    failures = np.array([_failures(elements, u, quality) for u, quality in zip(fields, qualities, strict=True)])
    noise = np.array([quality.noise for quality in qualities])
    _report(specimen, scale * elements.points[elements.cells].mean(axis=1), failures, noise, journal)
    furthest = read_image(specimen.paths[np.abs(fields).sum(axis=(1, 2)).argmax()])
    return Correlation(
        names=tuple(path.name for path in specimen.paths),
        pixel_size=scale,
        loops=tuple(scale * shapely.get_coordinates(ring) for ring in shapely.get_rings(specimen.outline)),
        points=scale * elements.points,
        cells=elements.cells,
        displacements=scale * fields,
        correlation=np.array([quality.correlation for quality in qualities]),
        noise=scale * noise,
        failures=failures,
        times=times_taken(specimen.paths),
        previews=(preview(specimen.image), preview(furthest)),
        picture_size=tuple(scale * count for count in specimen.image.shape[::-1]),
        notes=tuple(journal.notes),
        warnings=tuple(journal.warnings),
    )


def preview(image: Floats) -> np.ndarray:
    every = int(np.ceil(max(image.shape) / _PREVIEW_PIXELS))
    return (255 * image[every // 2 :: every, every // 2 :: every] / image.max(initial=1.0)).astype(np.uint8)


def _report(specimen: Specimen, centres: Floats, failures: Integers, noise: Floats, journal: Journal) -> None:
    """Where the correlation failed, and why. ``centres`` of the cells are in mm, and the ``noise`` in px."""
    lost = failures != Failure.NONE
    shares = lost.mean(axis=1)
    if shares[1:].min() > 1 / 2:
        cause = "no later photograph matches it on even half of the specimen"
        fix = " ".join([*specimen.pattern.faults, "Check the order of the photographs with `workbench check`"])
        raise InputError(specimen.paths[0], cause, fix)
    journal.note(
        f"Correlated {len(shares)} photographs on {len(centres):,} quadratic triangles, with a noise of"
        f" {np.median(noise[1:][~lost[1:]]):.2g} px."
    )
    worst = int(shares.argmax())
    for reason in map(Failure, np.unique(failures[worst, lost[worst]])):
        failed = failures[worst] == reason
        x, y = np.median(centres[failed], axis=0)
        sentence = (
            f"In {specimen.paths[worst].name}, {failed.sum()} of {len(failed)} triangles around ({x:.3g}, {y:.3g}) mm"
            f" are left out: {reason.words}."
        )
        if failed.mean() > _NOTABLE_LOSS:
            journal.warn(Kind.LOST_POINTS, sentence, " ".join(specimen.pattern.faults))
        else:
            journal.note(sentence)
