"""A model as one file for another solver."""

import re
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from workbench.errors import InputError
from workbench.exporting import cards, energies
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


def export(model: Model, to: str, source: Path) -> str:
    """Fixed-form Fortran, a Python module for FEniCSx, or a solver's material card. ``source`` is the model's file."""
    if to == "uhyper" and len(model.fibres):
        cause = "this model has fibres, and Abaqus gives a UHYPER only the isotropic invariants, without any direction"
        raise InputError(source, cause, "Export it with --to umat")
    if to == "uhyper" and model.memory.size:
        cause = f"this model has memory (it is {model.behaviour}), and a UHYPER is elastic"
        raise InputError(source, cause, "Export it as a UMAT, with --to umat")
    if to in _CODE:
        template, statements = _CODE[to]
        values = {"statements": statements(model), "invariants": energies.invariant_names(model)}
    else:
        template, values = f"{to}.jinja", cards.card_values(model, to, source)
    environment = Environment(
        loader=PackageLoader("workbench.exporting"),
        undefined=StrictUndefined,
        extensions=["jinja2.ext.do"],
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals |= {"commas": cards.commas, "columns": cards.columns}
    return environment.get_template(template).render(
        # A name must not be able to end its comment, as two hyphens do in XML, or to overrun the line.
        source=re.sub(r"[^\w. -]|-(?=-)", "_", source.name, flags=re.ASCII)[:40],
        model=model,
        families=len(model.fibres),
        directional=len(model.fibres) > 0 or model.memory.directional,
        size=model.memory.size,
        bulk=_PENALTY * instantaneous_shear_modulus(model),
        **values,
    )
