"""The sections of the report on the model: what it is, and the classical laws beside it."""

from collections.abc import Iterator

import numpy as np

from workbench.arrays import Floats
from workbench.classical.cards import Card
from workbench.classical.fits import abaqus_parameters, without_strays
from workbench.classical.laws import title_of
from workbench.materials.homogeneous import homogeneous_test
from workbench.materials.misfit import stress_error
from workbench.pann.formula import composition, formula
from workbench.pann.model import Model
from workbench.report import scoring
from workbench.report.blocks import Block, Code, Picture, Table, percent
from workbench.report.content import Content
from workbench.report.pictures import plots

_SYMMETRIES = ("isotropic", "reinforced by one family of fibres", "reinforced by two families of fibres")
_MOST_LINES = 40  # a longer formula is folded away


def energy(content: Content) -> Iterator[Block]:
    """What the model is made of, its formula, and how it fits the stresses of the data."""
    model = content.model
    if model is None:
        return
    yield (
        f"{composition(model, _typical_deformations(content, model))} By construction it is objective, polyconvex, "
        f"free of stress at rest, and {_SYMMETRIES[len(model.fibres)]}."
    )
    written = formula(model)
    yield Code("\n".join(written.lines), folded_under="The formula" if len(written.lines) > _MOST_LINES else "")
    yield " ".join(written.legend)

    rows = []
    for origin, database in content.databases.items():
        caption = (
            f"Left: the model against the {origin}. Right: the kinds of deformation in the {origin}. "
            "Where there are no points, the model has seen no data."
        )
        yield Picture.of(plots.data_against_model(database, content.model_stresses[origin], origin), caption)
        rows.append(
            (
                f"{'Error of fit to' if content.is_fitted else 'Error against'} the {origin}",
                percent(content.stress_errors[origin]),
            )
        )
    if content.reference and content.identification:
        score = scoring.model_scores(model.as_fitted, content.identification, content.reference)["r2_mechanical"]
        rows.append(("R² against the true material", f"{score:.6f}"))
    if rows:
        yield Table((), rows)


def _typical_deformations(content: Content, model: Model) -> Floats:
    """F (n, 3, 3) of the run's data. A run that was given its model has none, and pulls a strip through its range."""
    if content.databases:
        return np.concatenate([database.F for database in content.databases.values()])
    _, largest_stretch = model.coverage.limits["largest_stretch"]
    F, _ = homogeneous_test(model, "uniaxial", np.linspace(1, largest_stretch))
    return F


def classical_laws(content: Content) -> Iterator[Block]:
    model = content.model
    if model is None:
        return
    if content.cards:
        yield (
            "For a solver that takes no user material, these laws were fitted to the model in every mode, as far as "
            "the data reached. `workbench export --law NAME` writes the same numbers. They follow Abaqus, with moduli "
            "in MPa and D1 = 2/K in 1/MPa. No law holds beyond the range of the data either."
        )
        rows = [(title_of(card.name), percent(card.errors.max()), card_parameters(card)) for card in content.cards]
        yield Table(("Card", "Distance from the model, in the worst mode", "Parameters"), rows)
    if content.classical and content.databases and not model.memory.mechanisms:
        yield (
            "For comparison, each law was also fitted straight to the stresses of the data. Stray states, far off the "
            "model, count less in those fits and in these errors."
        )
        own = stress_error(model.as_fitted, without_strays(list(content.databases.values()), model.as_fitted))
        laws = [(fit.title + ("" if fit.stable else ", not stable"), percent(fit.error)) for fit in content.classical]
        yield Table(("Law", "Error of fit"), [("The model", percent(own)), *laws])


def card_parameters(card: Card) -> str:
    parameters = abaqus_parameters(card.name, card.law.parameters)
    return ", ".join(f"{name} = {value:.6g}" for name, value in parameters.items())
