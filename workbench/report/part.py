"""The section of the report on the 3D simulation."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from workbench.arrays import Floats
from workbench.report.blocks import Block, Picture, Table, percent
from workbench.report.content import Content
from workbench.report.fields import von_mises
from workbench.report.painting import Map
from workbench.report.pictures.reactions import ROUND_OFF, largest_load, lever, peaks, reaction_figure
from workbench.report.pictures.sections import contact_figure, section_figure
from workbench.report.pictures.vibration import vibration_figure
from workbench.simulation.result import RUBBER_DENSITY, Simulation, p31_errors

_CELLS = {"triangle": "triangles", "quad": "quadrilaterals", "tetra": "tetrahedra", "hexahedron": "hexahedra"}
_WIDE = 0.25  # of a band against its value, from which the first order no longer holds


def step_in_words(simulation: Simulation) -> str:
    """The step that the pictures and the table show."""
    step = simulation.furthest
    if step == len(simulation.loads) - 1:
        return "at the last step"
    if simulation.times is None:
        return f"at the load factor {simulation.loads[step]:.3g}"
    return f"after {simulation.times[step]:.3g} s"


def part_fields(simulation: Simulation, reference: Simulation | None) -> list[Map]:
    """What to render on the part at its furthest step."""
    step = simulation.furthest
    stress = _von_mises_map(simulation)
    if simulation.section:  # its other fields are drawn flat
        return [stress]
    fields = [stress, replace(stress, title="The same, cut open", cut=True)]
    errors = _errors_in_p31(simulation, reference) if step == len(simulation.loads) - 1 else None
    if reference is not None and errors is not None:
        fields.append(Map("True stress P31 (MPa)", reference.first_piola[-1, :, 2, 0], signed=True, clipped=0))
        fields.append(Map("Error in P31 (% of the largest)", 100 * errors, clipped=0))
    else:
        stretch = np.linalg.svd(simulation.deformation[step], compute_uv=False)[:, 0]
        fields.append(Map("Largest stretch", stretch, clipped=0))
    if simulation.contact_pressure is not None:
        fields.append(Map("Contact pressure (MPa)", simulation.contact_pressure[step], on_nodes=True, clipped=0))
    if simulation.dissipation is not None:
        fields.append(Map("Energy dissipated in all (MPa)", simulation.dissipation[-1], clipped=0))
    if simulation.outside is not None and simulation.outside.any():
        fields.append(Map("Range of the data", simulation.outside.any(axis=0)))
    return fields


def _von_mises_map(simulation: Simulation) -> Map:
    stress = von_mises(simulation.cauchy(simulation.furthest))
    if simulation.regions is not None and (simulation.regions == 0).any():
        # On a scale that fits steel, the rubber would show nothing.
        largest_own = stress[simulation.regions == 0].max()
        if stress.max() > largest_own:
            title = "Von Mises stress (MPa), cut off at the\nlargest in the part's own material"
            return Map(title, stress.clip(max=largest_own), clipped=0)
    return Map("Von Mises stress (MPa)", stress, clipped=0)


def _errors_in_p31(simulation: Simulation, reference: Simulation | None) -> Floats | None:
    """None without a true material, or where that has no such stress to compare with."""
    if reference is None:
        return None
    errors = p31_errors(simulation, reference)
    return errors if np.isfinite(errors).all() else None


def simulated_part(content: Content, picture: Block) -> Iterator[Block]:
    """``picture`` is the rendered part, or the sentence that says why it is missing."""
    simulation = content.simulation
    if simulation is None:
        return
    yield " ".join(_sentences(simulation, content))
    yield picture
    if simulation.section:
        yield from _section(simulation)
    if not simulation.reactions or len(simulation.loads) == 1:
        return

    source = "surface" if simulation.contact_pressure is None else "surface or obstacle"
    force = largest_load(simulation)
    if force > 0:
        caption = f"What acts on the part through each {source}. Moments are about its centre."
        if simulation.reactions[0].force_band is not None:
            caption += " The bands hold the models that explain the test about as well, and no error of the mesh."
        yield Picture.of(reaction_figure(simulation, content.reference_simulation), caption)
    step = simulation.furthest
    rows = [
        (
            reaction.name,
            _vector(reaction.force, reaction.force_band, step, scale=force),
            _vector(reaction.moment, reaction.moment_band, step, scale=force * lever(simulation)),
        )
        for reaction in simulation.reactions
    ]
    header = (f"{source.capitalize()}, {step_in_words(simulation)}", "Force x, y, z (N)", "Moment x, y, z (N mm)")
    yield Table(header, rows)
    yield from _dynamic_stiffness(simulation, content.reference_simulation)


def _section(simulation: Simulation) -> Iterator[Block]:
    step = simulation.furthest
    stretch = np.linalg.svd(simulation.deformation[step], compute_uv=False)[:, 0]
    fields = [_von_mises_map(simulation), Map("Largest stretch", stretch, clipped=0)]
    if simulation.outside is not None and simulation.outside.any():
        fields.append(Map("Beyond the range of the data", simulation.outside.any(axis=0)))
    caption = f"The section {step_in_words(simulation)}. The grey line is where it started."
    yield Picture.of(section_figure(simulation, fields), caption)
    if simulation.contact_pressure is not None and simulation.contact_pressure.any():
        yield Picture.of(contact_figure(simulation), "The contact pressure along the deformed outline.")


def _dynamic_stiffness(simulation: Simulation, reference: Simulation | None) -> Iterator[Block]:
    if not simulation.harmonic:
        return
    limit = simulation.highest_static_frequency(RUBBER_DENSITY)
    caption = f"The vibration about the loaded part at rest. Without inertia, it holds up to about {limit:.2g} Hz."
    yield Picture.of(vibration_figure(simulation, reference), caption)

    def with_band(value: float, band: float | None, digits: str) -> str:
        return f"{value:{digits}}" if band is None else f"{value:{digits}} ± {float(f'{band:.2g}'):g}"

    rows = [
        (
            f"{it.frequency:g}",
            f"{it.amplitude:g}" if it.amplitude else "small",
            with_band(it.stiffness, it.stiffness_band, ".4g"),
            with_band(it.loss_angle, it.loss_angle_band, ".2f"),
        )
        for it in simulation.harmonic
    ]
    yield Table(("Frequency (Hz)", "Amplitude (mm)", "Dynamic stiffness (N/mm)", "Loss angle (degrees)"), rows)


def _sentences(simulation: Simulation, content: Content) -> Iterator[str]:
    material = "the model" if content.model else "the reference material"
    order = "quadratic" if simulation.cell_type[-1].isdigit() else "linear"  # meshio's names, such as "tetra10"
    cells = _CELLS[simulation.cell_type.rstrip("0123456789")]
    yield f"The part “{simulation.name}” was simulated with {material},"
    yield f"on a mesh of {order} {cells} with {simulation.unknowns:,} unknowns."
    if simulation.section:
        whole = "the whole ring" if simulation.section == "axisymmetric" else "1 mm of depth"
        yield f"It is a section, and its forces are those of {whole}."
    if simulation.leaks:
        yield f"The seal leaks at {simulation.leak_pressure:.3g} MPa."
    elif simulation.fluid_pressure is not None:
        yield f"The fluid reaches {np.abs(simulation.fluid_pressure).max():.3g} MPa."
    if simulation.regions is not None:
        share = simulation.volumes @ (simulation.regions > 0) / simulation.volumes.sum()
        yield f"Other materials make up {percent(share)} of its volume."
    if simulation.stopped:
        yield f"It reached only {percent(simulation.loads[-1])} of the load."
    if simulation.outside_share is not None:
        amount = f"{percent(simulation.outside_share)} of its volume" if simulation.outside_share else "None of it"
        yield f"{amount} is deformed beyond the range of the data."
    band = _widest_band(simulation)
    if band > _WIDE:
        yield f"The test leaves its response uncertain by about ±{band:.0%}. A band that wide is only a rough guide."
    if simulation.contact_pressure is not None:
        yield f"The contact pressure reaches {simulation.contact_pressure.max():.3g} MPa."
    if simulation.dissipated is not None:
        during = "" if simulation.times is None else f" in {simulation.times[-1]:.3g} s"
        yield f"Its material dissipates {simulation.dissipated[-1]:.4g} N mm{during}."
    errors = _errors_in_p31(simulation, content.reference_simulation)
    if errors is not None:
        worst = percent(errors.max())
        yield f"Against the same part in the true material, the shear stress P31 is off by at most {worst}."


def _widest_band(simulation: Simulation) -> float:
    """That of a load over the largest load, or that of a displacement over the largest displacement."""
    if not simulation.reactions or simulation.reactions[0].force_band is None:
        return 0.0
    of_loads = max(peaks(simulation, "force_band").max(), peaks(simulation, "moment_band").max() / lever(simulation))
    bands_and_sizes = [
        (of_loads, largest_load(simulation)),
        (peaks(simulation, "displacement_band").max(), np.abs(simulation.displacements).max()),
    ]
    return max((band / size for band, size in bands_and_sizes if size > 0), default=0.0)


def _vector(values: Floats, bands: Floats | None, step: int, scale: float) -> str:
    """One step of (steps, 3), with its band. Round-off, as against ``scale``, shows as 0."""
    texts = []
    for axis, value in enumerate(values[step]):
        text = f"{value:.4g}" if abs(value) > ROUND_OFF * scale else "0"
        if bands is not None and bands[step, axis] > ROUND_OFF * scale:
            two_digits = float(f"{bands[step, axis]:.2g}")
            text += f"\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}{two_digits:g}"
        texts.append(text)
    return ",\N{EN SPACE}".join(texts)
