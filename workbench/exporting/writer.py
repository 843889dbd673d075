"""A model as one file for another solver."""

import re
import textwrap
import unicodedata
from math import inf
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from workbench.errors import InputError
from workbench.exporting import cards, energies, plastic_cards
from workbench.exporting.deck import deck_for, slow_loading
from workbench.exporting.units import UNITS
from workbench.materials.moduli import instantaneous_shear_modulus
from workbench.pann.model import Model

_CODE = {
    "uhyper": ("uhyper.f.jinja", energies.uhyper_statements),
    "umat": ("umat.f.jinja", energies.umat_statements),
    "calculix": ("calculix.f.jinja", energies.umat_statements),
    "ufl": ("ufl.py.jinja", energies.python_statements),
}
# For a solver that needs one, the bulk modulus of an incompressible model in shear moduli: Poisson's ratio is 0.4995.
_PENALTY = 1000.0
_DENSITIES = (1.0, 25_000.0)  # kg/m^3, from the lightest foam to osmium
_LINE = 60  # the characters of a user's text that fit into a line of fixed-form Fortran
_MOST_LINES = 4


def export(
    model: Model,
    to: str,
    source: Path | str = "model.json",
    *,
    units: str = "mm",
    law: str | None = None,
    bulk_modulus: float | None = None,
    density: float | None = None,
    deck: bool = False,
) -> str:
    """The text of the file that `workbench export` writes.

    Args:
        model: from `load_model` or from a run.
        to: "uhyper", "umat", "calculix", "ufl", "abaqus-card", "ansys-card", "dyna-card" or "febio-card".
        source: what the header and the messages call the model's file.
        units: "mm", "si" or "inch", as `--units`.
        law: for a card, the name of one of the solver's laws. Unset: the best.
        bulk_modulus: in MPa, for a model that was fitted as incompressible.
        density: in kg/m³.
        deck: add a job of one element, with the curve that it must give.
    """
    source, to, units = Path(source), to.lower(), units.lower()
    _check_options(model, to, source, units, law, bulk_modulus, density)
    if bulk_modulus:
        model = model.with_bulk_modulus(bulk_modulus)
    penalty = float(f"{_PENALTY * instantaneous_shear_modulus(model):.6g}")
    if deck and model.incompressible:  # so that ordinary elements run the job, in any solver
        model = model.with_bulk_modulus(penalty)
    system = UNITS[units]
    converted = model.times_as_stiff(system.per_MPa)

    values: dict[str, Any]
    if to in _CODE:
        template, statements = _CODE[to]
        values = {"statements": statements(converted), "invariants": energies.invariant_names(model)}
        exported = slow_loading(converted)
    elif model.yields:
        template = "plastic-card.jinja"
        values = plastic_cards.card_values(model, to, source, bool(law or deck), system.per_MPa)
    else:
        template, values = f"{to}.jinja", cards.card_values(model, to, source, law and law.lower(), system.per_MPa)
        exported = values["card"].slow_loading
    environment = Environment(
        loader=PackageLoader("workbench.exporting"),
        undefined=StrictUndefined,
        extensions=["jinja2.ext.do"],
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals |= {"commas": cards.commas, "columns": cards.columns}
    return environment.get_template(template).render(
        source=_harmless(source.name)[:40],
        origin=_origin(model),
        model=converted,
        units=system,
        density=density and density * system.per_kg_m3,
        deck=deck_for(converted, exported) if deck else None,
        families=len(model.fibres),
        directional=model.anisotropic or model.memory.directional,
        size=model.memory.size,
        bulk=penalty * system.per_MPa,
        **values,
    )


def _check_options(
    model: Model, to: str, source: Path, units: str, law: str | None, bulk_modulus: float | None, density: float | None
) -> None:
    if to not in (*_CODE, *cards.SOLVERS):
        raise InputError(source, f"there is no export to {to!r}", f"Use one of {', '.join([*_CODE, *cards.SOLVERS])}")
    if units not in UNITS:
        raise InputError(source, f"there are no units {units!r}", f"Use one of {', '.join(UNITS)}")
    if law and to in _CODE:
        raise InputError(source, f"--to {to} writes the model itself, and no law", "Leave out --law, or export a card")
    if bulk_modulus is not None and not model.isochoric:
        raise InputError(source, "this model has learned its own bulk modulus", "Leave out --bulk-modulus")
    if bulk_modulus is not None and not instantaneous_shear_modulus(model) < bulk_modulus < inf:
        cause = f"a bulk modulus of {bulk_modulus:g} MPa is not above this material's shear modulus"
        raise InputError(source, cause, "Give it in MPa, whatever the units of the file. A rubber's is about 2000")
    if density is not None and not _DENSITIES[0] < density < _DENSITIES[1]:
        cause = f"no material has a density of {density:g} kg/m3"
        raise InputError(source, cause, "Give it in kg/m3, whatever the units of the file. A rubber's is about 1100")
    if to == "uhyper" and len(model.fibres):
        cause = "this model has fibres, and Abaqus gives a UHYPER only the isotropic invariants, without any direction"
        raise InputError(source, cause, "Export it with --to umat")
    if to == "uhyper" and model.memory.size:
        cause = f"this model has memory (it is {model.behaviour}), and a UHYPER is elastic"
        raise InputError(source, cause, "Export it as a UMAT, with --to umat")


def _harmless(text: str) -> str:
    """A name must not be able to end its comment, as two hyphens do in XML, or to begin a command."""
    letters = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return re.sub(r"[^\w.,:()/*+= -]|-(?=-)", "_", letters, flags=re.ASCII)


def _origin(model: Model) -> list[str]:
    """Lines that name the material and its data."""
    texts = {"Material": model.name, "Data": ", ".join(model.sources)}
    sentences = [f"{heading}: {text}" for heading, text in texts.items() if text]
    wrapper = textwrap.TextWrapper(_LINE, subsequent_indent="  ", max_lines=_MOST_LINES, placeholder=" and more")
    return [line for sentence in sentences for line in wrapper.wrap(_harmless(sentence))]
