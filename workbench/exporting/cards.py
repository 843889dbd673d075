"""A fitted card in the conventions of each solver."""

from pathlib import Path
from typing import Any

import numpy as np

from workbench.classical.cards import Card, Solver, elastic_cards, fit_card, suitable_laws
from workbench.classical.cycles import Rules
from workbench.classical.laws import title_of
from workbench.classical.modes import covered_paths
from workbench.errors import InputError
from workbench.materials.functions import NUMPY
from workbench.materials.softening import Softening
from workbench.pann.model import Model

_ISOTROPIC = ("neo-hooke", "mooney-rivlin", "yeoh", "ogden")
_QUADRATIC = dict.fromkeys(_ISOTROPIC, "quadratic")
# FEBio up to 4.11 leaves the factor i out of the stress of c_i (I1 - 3)^i, so its Yeoh law is not Yeoh's.
_WITHOUT_YEOH = {name: volume for name, volume in _QUADRATIC.items() if name != "yeoh"}
_FIBRES = {"holzapfel": "simo-taylor"}
SOLVERS = {
    "abaqus-card": Solver("Abaqus", _QUADRATIC | _FIBRES, "hyperfoam", Rules("pseudo-elastic", "stress")),
    "ansys-card": Solver(
        "Ansys", _QUADRATIC | {"holzapfel": "quadratic"}, "hyperfoam", Rules("pseudo-elastic", "stress")
    ),
    "dyna-card": Solver(
        "LS-DYNA", dict.fromkeys(_ISOTROPIC, "miehe") | _FIBRES, "hill-foam", Rules("pseudo-elastic", "strain")
    ),
    "febio-card": Solver("FEBio", _WITHOUT_YEOH | _FIBRES, "unconstrained-ogden", Rules("damage", "stress")),
}
# The memory that a solver's law for fibres takes, where that is not every kind.
_WITH_FIBRES = {"ansys-card": ("elastic", "viscous"), "dyna-card": ("elastic",)}

# A curve of eta has its points where erf changes, which is up to so many widths below the peak, short of W = 0.
_POINTS_IN_DROP = 10
_SATURATED = 2.5
_NEAR_REST = 0.9
_BEYOND_LAST = 1.01  # all curves end at this multiple of the last peak


def abaqus_cards(model: Model) -> list[Card]:
    """Of an elastic model: every law that can be exported to Abaqus, with the numbers of its file, in MPa."""
    paths = covered_paths(model.as_fitted)
    cards = elastic_cards(model.as_fitted, paths, SOLVERS["abaqus-card"]) if paths else []
    return [card.with_bulk_modulus(model.bulk_modulus) if model.bulk_modulus else card for card in cards]


def card_values(model: Model, to: str, source: Path, law: str | None, per_MPa: float) -> dict[str, Any]:
    """What the template of a card needs, in the unit of stress that has so many ``per_MPa``."""
    solver = SOLVERS[to]
    bulk_modulus, model = model.bulk_modulus, model.as_fitted
    if law is not None and law not in (laws := suitable_laws(model, solver)):
        cause = f"{solver.name} has no law {law!r} that suits this model"
        raise InputError(source, cause, f"Use one of {', '.join(laws)}")
    if len(model.fibres) and to in _WITH_FIBRES and model.behaviour not in _WITH_FIBRES[to]:
        cause = f"this model has fibres and is {model.behaviour}, and the law of {solver.name} for fibres cannot be"
        raise InputError(source, cause, "Export it with --to abaqus-card, febio-card, umat, calculix or ufl")
    if not (paths := covered_paths(model)):
        cause = "its data covered no tension, compression or shear to which a card could be fitted"
        raise InputError(source, cause, "Train it on a test that stretches the material")
    card = fit_card(model, paths, solver, law)
    if card is None:
        cause = f"the best fit of {'the law ' + law if law else 'every law'} to this model is not stable"
        raise InputError(source, cause, "Choose another with --law, or export the model itself with --to umat")
    card = (card.with_bulk_modulus(bulk_modulus) if bulk_modulus else card).in_unit(per_MPa)
    modes = {}
    for mode in dict.fromkeys(path.mode for path in paths):
        own = [k for k, path in enumerate(paths) if path.mode == mode]
        reach = max((paths[k].stretch[-1] for k in own), key=lambda stretch: abs(np.log(stretch)))
        modes[mode] = reach, np.sqrt(np.mean(card.errors[own] ** 2))
    return {
        "solver": solver.name,
        "card": card,
        "title": title_of(card.name),
        "modes": modes,
        "p": card.law.parameters,
        "terms": card.law.ogden_terms,
        "softening": card.history.softening,
        "prony": card.history.prony,
        "instantaneous": 1 + sum(g for g, _ in card.history.prony),
        "softening_table": lambda: _softening_table(card),
    }


def _softening_table(card: Card, curves: int = 60) -> list[tuple[float, list[tuple[float, float]]]]:
    """For each Wmax a curve of (W, eta). They all span the same W, to twice the largest of the fit."""
    assert card.cycles
    p = card.history.softening
    top = 2 * card.cycles.largest_energy(card.law)
    term = Softening(1 / p["r"], p["m"], p["beta"])
    # eta drops over a width of m + beta Wmax, so the curves lie a fixed share of that apart.
    widths = np.geomspace(p["m"], p["m"] + p["beta"] * top, curves + 1)[1:]
    table = []
    for largest, width in zip((widths - p["m"]) / p["beta"], widths, strict=True):
        drop = np.linspace(0, min(_SATURATED * width, _NEAR_REST * largest), _POINTS_IN_DROP)
        W = np.unique(np.r_[0.0, largest - drop, _BEYOND_LAST * top])
        table.append((largest, list(zip(W, 1 - term.loss(np.minimum(W, largest), largest, NUMPY), strict=True))))
    return table


def columns(*numbers: float | str, width: int = 10) -> str:
    """Fields of fixed width, each with as many digits as leave a space before it."""

    def field(number: float | str) -> str:
        if isinstance(number, int | str):
            return f"{number:>{width}}"
        spellings = (f"{number:#.{digits}g}".replace("e-0", "e-").replace("e+0", "e") for digits in range(10, 1, -1))
        return next(text for text in spellings if len(text) < width).rjust(width)

    return "".join(map(field, numbers))


def commas(*numbers: float, most: int = 8) -> str:
    """Lines of at most ``most`` numbers."""
    return "\n".join(", ".join(f"{x:.9g}" for x in numbers[k : k + most]) for k in range(0, len(numbers), most))
