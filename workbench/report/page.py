"""report.html: one file, with its pictures inside, that opens with the data sheet."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from workbench.cautions import Caution, Kind
from workbench.io.progress import progress
from workbench.io.storage import write_text
from workbench.report import data_sheet, model_section, sections
from workbench.report.blocks import Block, Picture
from workbench.report.content import Content
from workbench.report.memory import memory
from workbench.report.part import part_fields, simulated_part, step_in_words
from workbench.report.rendering import RenderError, rendering
from workbench.report.stages import errors_by_stage
from workbench.report.typesetting import prose, unbroken
from workbench.report.verdict import Verdict, verdict

FILE = "report.html"

_BEFORE_THE_PART = {
    "Tests": data_sheet.tests,
    "Measured curves": sections.measured_curves,
    "Photographs": sections.photographs,
    "Specimen": sections.specimen,
    "Forces and displacements": sections.forces,
    "Identified stresses": sections.identified_fields,
    "Model": model_section.energy,
    "Memory": memory,
    "Error after each stage": errors_by_stage,
    "Classical laws": model_section.classical_laws,
    "True material": sections.true_material,
}
_TO_SEE_THE_PART = (
    "It needs EGL or OSMesa (on Debian: libegl1 and libgl1-mesa-dri). Open simulation.pvd in ParaView to see the part."
)


def write_report(folder: Path, content: Content) -> list[Caution]:
    """Write FILE into ``folder``. Returns a warning for each picture that it lacks."""
    simulation = content.simulation
    missing = []
    if simulation is None:
        body = _sections_before_the_part(content)
    else:
        fields = part_fields(simulation, content.reference_simulation)
        deformed = simulation.points + simulation.displacements[simulation.furthest]
        with rendering(
            deformed, simulation.cells, fields, simulation.section
        ) as rendered:  # while the other pictures are drawn
            body = _sections_before_the_part(content)
            try:
                picture: Block = Picture.of(
                    rendered(), f"The deformed part {step_in_words(simulation)}, at true scale."
                )
            except RenderError as error:
                cause = f"The picture of the 3D part is missing from the report, because {error}."
                picture = Caution(Kind.MISSING_PICTURE, cause, _TO_SEE_THE_PART)
                missing.append(picture)
        part = {"Part": list(simulated_part(content, picture))}
        body = body | part if content.verification else part | body
    body["Use and repeat"] = list(sections.reproduction(content))

    is_of_a_part = simulation is not None and content.verification is None
    write_page(
        folder / FILE,
        kind="Part report" if is_of_a_part else "Data sheet" if content.verification else "Test report",
        title=content.title if is_of_a_part else content.material_name,
        verdict=verdict(content),
        warnings=content.warnings,
        opening=list(data_sheet.data_sheet(content)),
        sections={title: blocks for title, blocks in body.items() if blocks},
    )
    return missing


def _sections_before_the_part(content: Content) -> dict[str, list[Block]]:
    return {title: list(section(content)) for title, section in progress(list(_BEFORE_THE_PART.items()), "Section")}


def write_page(
    path: Path,
    *,
    kind: str,
    title: str,
    verdict: Verdict,
    warnings: Sequence[Caution],
    opening: Sequence[Block],
    sections: Mapping[str, Sequence[Block]],
) -> None:
    """The verdict and the ``opening`` make up the first page. The ``sections`` are given by their headings."""
    environment = Environment(
        loader=PackageLoader("workbench.report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"unbroken": unbroken, "prose": prose}
    page = environment.get_template("report.html.jinja").render(
        kind=kind,
        title=title,
        verdict=verdict,
        warnings=warnings,
        opening=opening,
        sections=sections,
        kind_of=lambda block: type(block).__name__,
    )
    # A file name that is not valid Unicode must not keep the page from being written.
    write_text(path, page.encode(errors="replace").decode())
