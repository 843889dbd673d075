"""The sections of the report on the tests, their identification and the run. Each is empty if its stage did not run."""

from collections.abc import Iterator

import numpy as np

from workbench.materials.reference import ReferenceMaterial
from workbench.measurement.measurement import Measurement, titles_of
from workbench.measurement.out_of_plane import OutOfPlane
from workbench.report.blocks import Block, Bullets, Code, Heading, Picture, Table
from workbench.report.content import Content
from workbench.report.pictures import maps, plots, predictions
from workbench.report.pictures.curves import measured_and_modelled
from workbench.report.pictures.photographs import correlation_figure
from workbench.report.pictures.specimen import peak_frame, specimen_figure, unmeasured

_OUT_OF_PLANE = {
    OutOfPlane.MEASURED: "plane stress, with the measured change of thickness",
    OutOfPlane.INCOMPRESSIBLE: "plane stress, with the thickness that keeps the volume",
    OutOfPlane.PLANE_STRAIN: "plane strain",
    OutOfPlane.UNKNOWN: "plane stress. The thickness was not measured, so it is a response of the model.",
}
_SPECIMEN = {
    2: "Left: the mesh, and what is known on each edge. A force in the legend is the sum over its edge. "
    "Right: the measured deformation at the largest force.",
    3: "Above: what is known on each face, and the measured deformation at the largest force. A force in the legend "
    "is the sum over its face. Below: that stretch in three sections through the undeformed part.",
}
_FORMULATIONS = {"updated": "updated", "total": "original total", "adapted": "adapted total"}
# Noise that was added, and noise that was removed, is drawn from this share of the displacements on.
_ADDED_NOISE, _REMOVED_NOISE = 1e-9, 1e-5


def _numbered(content: Content, number: int) -> list[Block]:
    test = content.tests[number]
    title = titles_of(content.tests)[number] + (", kept out of the fit" if test.use == "validate" else "")
    return [Heading(title)] if len(content.tests) > 1 or test.title or test.use == "validate" else []


def _facts(test: Measurement) -> Table:
    sheet = test.out_of_plane.is_sheet
    region = " by ".join(f"{length:.4g}" for length in np.ptp(test.points, axis=0)) + " mm"
    if sheet:
        region += f", {test.thickness:.4g} mm thick"
    duration = "" if test.times is None else f", over {test.times[-1]:.4g} s"
    rows = [
        ("Source", test.name),
        ("Measured region", region),
        ("Mesh", f"{len(test.points):,} nodes, {len(test.triangles):,} {'triangles' if sheet else 'tetrahedra'}"),
        ("Frames", f"{test.frames} under load{duration}. The maps show “{test.frame_names[peak_frame(test)]}”."),
    ]
    if sheet:
        rows.append(("Out of plane", _OUT_OF_PLANE[test.out_of_plane]))
    if test.angle:
        rows.append(("Cut at", f"{test.angle:g}° from the material's x axis"))
    return Table((), rows)


def photographs(content: Content) -> Iterator[Block]:
    for result in content.correlations:
        caption = (
            f"The specimen as it was found, and its fields over {result.names[result.furthest]}. The noise of a"
            f" displacement is about {result.typical_noise / result.pixel_size:.2g} px."
        )
        if result.failures[result.furthest].any():
            caption += " Triangles without a stretch, in pale yellow, are left out."
        yield Picture.of(correlation_figure(result), caption)


def specimen(content: Content) -> Iterator[Block]:
    if content.tests and content.noise_free_tests:
        yield "The measurement is virtual: it was simulated with a known material, which the identification never saw."
    for number, test in enumerate(content.tests):
        yield from _numbered(content, number)
        yield _facts(test)
        if test.notes:
            yield "What was done to the data:"
            yield Bullets(test.notes)
        yield Picture.of(specimen_figure(test), _SPECIMEN[test.dimension])
        if content.noise_free_tests:
            noise = maps.noise_maps(test, content.noise_free_tests[number], _ADDED_NOISE)
            if noise:
                caption = "The noise that was added to the displacements, and what it does to the strain."
                yield Picture.of(noise, caption)


def forces(content: Content) -> Iterator[Block]:
    simulated = content.verification.tests if content.verification else ()
    if simulated:
        yield (
            "The test was simulated again with the model. Only the motion of the loaded ends was prescribed, so the "
            "forces and all other displacements are the model's own."
        )
    for number, test in enumerate(content.tests):
        yield from _numbered(content, number)
        if not simulated:
            yield Picture.of(plots.force_curves(test, None), "The measured force.")
            continue
        caption = "The model's force against the measured."
        if test.use == "validate":
            caption = "The predicted force against the measured. The model has not seen this test."
        elif content.model and content.model.scatter:
            caption = "The model's force, times this specimen's scale, against the measured."
        yield Picture.of(plots.force_curves(test, simulated[number]), caption)
        caption = (
            "Simulated less measured displacement. Speckle is noise of the measurement. A smooth pattern is what the "
            f"model cannot explain. The largest displacement is {np.abs(test.displacements).max():.3g} mm."
        )
        if unmeasured(test, peak_frame(test)).any():
            caption += " Yellow parts were not measured."
        yield Picture.of(maps.misfit_maps(test, simulated[number]), caption)


def measured_curves(content: Content) -> Iterator[Block]:
    if content.specimens and content.verification and content.verification.curve_loads:
        caption = "Each measured curve, and the model along the same deformation at the scale 1."
        yield Picture.of(measured_and_modelled(content.specimens, content.verification.curve_loads), caption)


def identified_fields(content: Content) -> Iterator[Block]:
    identification = content.identification
    if identification is None:
        return
    database = identification.database
    mechanical_states = sum(fields.state.size for fields in identification.fields)
    alike = "similar strains"
    kept = f"{len(database):,} pairs of strain and stress"
    if database.history is not None:
        alike += " with a similar past"
        kept += f" along {len(np.unique(database.history))} histories"
    yield (
        "Stresses cannot be measured. Data-driven identification finds them without a material law: they balance the "
        f"measured forces, and {alike} get similar stresses. The result is a stress for each cell and frame "
        f"({mechanical_states:,} mechanical states), condensed into a database of {kept}."
    )
    fitted = [number for number, test in enumerate(content.tests) if test.use == "fit"]
    for number, fields in zip(fitted or [0] * len(identification.fields), identification.fields, strict=True):
        if content.tests:
            yield from _numbered(content, number)
        caption = "The identified Cauchy stress at the largest force. Each component has its own scale."
        yield Picture.of(maps.stress_maps(fields), caption)
        if content.reference:
            caption = "The true stress at the measured strains, and the errors of the mechanical and material states."
            yield Picture.of(maps.stress_error_maps(fields, content.reference), caption)
        elif content.tests:
            noise = maps.noise_maps(content.tests[number], fields.measurement, _REMOVED_NOISE)
            if noise:
                yield Picture.of(noise, "What was removed from the measurement as noise. It should look like speckle.")
    if content.reference:
        caption = "Identified against true stress in all frames. A perfect result lies on the line."
        yield Picture.of(plots.identified_against_true(identification, content.reference), caption)
    iterations = identification.minres_iterations
    rows = [
        ("Formulation", f"{_FORMULATIONS[identification.formulation]} Lagrangian"),
        ("Material states", f"{identification.states:,}"),
        ("Pseudo stiffness", f"{identification.pseudo_stiffness:.3g} MPa"),
        ("Linear solves", f"{len(iterations)}, with {sum(iterations):,} MINRES iterations in all"),
        ("Ended by", identification.stopped_by),
    ]
    yield Table((), rows)


def true_material(content: Content) -> Iterator[Block]:
    true = content.reference
    if isinstance(true, ReferenceMaterial):
        parameters = ", ".join(f"{name} = {value:g}" for name, value in true.parameters.items())
        fibres = f", and fibres at {true.fibre_angle:g}°" if true.fibre_families else ""
        law = f"incompressible {true.law}" if true.incompressible else true.law
        yield f"The law is {law} with {parameters}{fibres}. Moduli are in MPa."
    if content.reference:
        caption = (
            "The true material in slow uniaxial stress, in the measures of each formulation of the identification."
        )
        yield Picture.of(predictions.uniaxial_measures(content.reference), caption)


def reproduction(content: Content) -> Iterator[Block]:
    if content.command:
        yield "To repeat the run:"
        yield Code(content.command)
    if content.settings:
        yield Code(content.settings, folded_under="All settings, with their defaults")
    if content.versions:
        yield "Versions: " + ", ".join(f"{name} {version}" for name, version in content.versions.items()) + "."
