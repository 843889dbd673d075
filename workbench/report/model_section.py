"""The sections of the report on the model: what it is, what it predicts, and the classical laws beside it."""

from collections.abc import Iterator

import numpy as np

from workbench.arrays import Floats
from workbench.classical.fits import ClassicalFit, without_strays
from workbench.materials.homogeneous import homogeneous_test
from workbench.materials.misfit import stress_error
from workbench.pann.formula import composition, formula
from workbench.pann.model import Model
from workbench.report import scoring
from workbench.report.blocks import Block, Code, Picture, Table, percent
from workbench.report.content import Content
from workbench.report.pictures import plots, predictions

_SYMMETRIES = ("isotropic", "reinforced by one family of fibres", "reinforced by two families of fibres")
_MOST_LINES = 40  # a longer formula is folded away
_NOT_IN_ABAQUS = ("coupled-neo-hooke", "gent")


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
        rows.append((f"Stress error against the {origin}", percent(content.stress_errors[origin])))
    if content.reference and content.identification:
        score = scoring.model_scores(model, content.identification, content.reference)["r2_mechanical"]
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


def predicted_curves(content: Content) -> Iterator[Block]:
    if content.model and content.verification and content.verification.curves:
        slowly = ", in an infinitely slow first loading" if content.model.memory.mechanisms else ""
        caption = (
            f"Standard tests as the model predicts them{slowly}. The band shows how much other models differ "
            "that explain the data about as well. It does not include an error of the load cell or of the thickness."
        )
        yield Picture.of(predictions.predicted_curves(content.verification.curves, content.model, content), caption)


def classical_laws(content: Content) -> Iterator[Block]:
    model = content.model
    if not (content.classical and model):
        return
    rows = [_law_row(fit) for fit in content.classical]
    if model.memory.mechanisms:
        data = (
            "the model's infinitely slow first loading. They have no memory, which the cards of `workbench export` add."
        )
    else:
        data = "the same stresses. Stray states, far off the model, count less in the fits and in these errors."
        if content.databases:
            error = stress_error(model, without_strays(list(content.databases.values()), model))
            rows.insert(0, ("The model", percent(error), ""))
    yield (
        f"For a solver that takes no user material, these laws were fitted to {data} Parameters follow "
        "Abaqus, with moduli in MPa and D1 = 2/K in 1/MPa. No law holds beyond the range of the data either."
    )
    yield Table(("Law", "Stress error", "Parameters"), rows)


def _law_row(fit: ClassicalFit) -> tuple[str, str, str]:
    title = f"{fit.title} (not in Abaqus)" if fit.name in _NOT_IN_ABAQUS else fit.title
    parameters = ", ".join(f"{name}\xa0=\xa0{value:.6g}" for name, value in fit.solver_parameters().items())
    if not fit.stable:
        parameters += ". Not stable by Drucker's criterion in or just beyond the range."
    return title, percent(fit.error), parameters
