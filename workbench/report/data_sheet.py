"""The report's first page: what a customer needs of a material, and then the tests that it rests on."""

from collections.abc import Iterator

import numpy as np

from workbench.classical.cards import simplest_good
from workbench.classical.laws import title_of
from workbench.pann.model import Model
from workbench.report.blocks import Block, Bullets, Heading, Picture, Table, percent
from workbench.report.content import Content
from workbench.report.model_section import card_parameters
from workbench.report.pictures import predictions
from workbench.report.pictures.predictions import MODE_NAMES, SUPPORTED, relative_band, supported_points
from workbench.verification.result import Agreement, Curve

_MEASURES = {
    "largest_stretch": "Largest isochoric stretch",
    "middle_stretch": "Middle isochoric stretch",
    "smallest_stretch": "Smallest isochoric stretch",
    "volume_ratio": "Volume ratio J",
    "fibre_stretch": "Stretch of the fibres",
    "strain_rate": "Rate of logarithmic strain (1/s)",
    "time": "Time (s)",
}
_TIMING = ("strain_rate", "time")
_LEAST_STRETCH = 1.015  # every mode starts inside the margin of the range, which is not worth a mention
# A rubber's stresses are quoted at the first strains. A material that was not strained that far gets the first set
# that its data reaches.
_QUOTED_STRAINS = ((1.0, 2.0, 3.0), (0.1, 0.25, 0.5), (0.02, 0.05, 0.1), (0.002, 0.005, 0.01))


def data_sheet(content: Content) -> Iterator[Block]:
    model, verification = content.model, content.verification
    if model is None or verification is None or not verification.curves:
        return
    slowly = " in an infinitely slow first loading" if model.memory.mechanisms else ""
    caption = (
        f"Standard tests as the model predicts them{slowly}. A band holds the models that explain the data about as "
        "well. It includes no error of the load cell or of the thickness."
    )
    yield Picture.of(predictions.predicted_curves(verification.curves, model, content), caption)
    strains = quoted_strains(verification.curves[0])
    header = ("Nominal stress (MPa)", *(f"at {100 * strain:g} %" for strain in strains), "The model holds")
    yield Table(header, [_stress_row(curve, strains) for curve in verification.curves])
    rates = "rates" if model.memory.rate_dependent else "rate"
    yield (
        f"It holds where the data went and its band is within ± {percent(SUPPORTED)}, at the {rates} and the "
        "temperature of the tests. "
        "Values in brackets lie beyond that. A dash is too far beyond it to be told."
    )
    yield from _card(content, model)


def quoted_strains(tension: Curve) -> tuple[float, ...]:
    return next((own for own in _QUOTED_STRAINS if 1 + own[0] <= tension.stretch[-1]), _QUOTED_STRAINS[-1])


def _stress_row(curve: Curve, strains: tuple[float, ...]) -> tuple[str, ...]:
    """A compression is quoted at the same change of length by the inverse stretch, since it cannot reach 100 %."""
    reach = curve.stretch[supported_points(curve) - 1]
    compressed = curve.stretch[-1] < 1
    cells = []
    for strain in strains:
        stretch = 1 / (1 + strain) if compressed else 1 + strain
        place = abs(np.log(stretch)), np.abs(np.log(curve.stretch))
        stress, band = (np.interp(*place, own, right=np.nan) for own in (curve.nominal_stress, relative_band(curve)))
        text = f"{stress:#.3g}".rstrip(".") + f" ± {percent(band)}" if band < 1 else "\N{EN DASH}"
        if band < 1 and place[0] > abs(np.log(reach)):
            text = f"({text})"
        cells.append(f"{text} at {100 * (stretch - 1):.0f} %" if compressed and band < 1 else text)
    holds = "nowhere" if max(reach, 1 / reach) < _LEAST_STRETCH else f"to {100 * (reach - 1):.0f} %"
    return MODE_NAMES[curve.mode] + (", along y" if curve.axis else ""), *cells, holds


def _card(content: Content, model: Model) -> Iterator[Block]:
    routine = "umat" if len(model.fibres) or model.memory.mechanisms else "uhyper"
    exact = f"`--to {routine}` writes the model itself."
    if not content.cards:
        yield (
            "The card to use: `workbench export model.json --to abaqus-card` fits the solver's own law to this "
            f"{model.behaviour} model, and states how closely it follows. {exact}"
        )
        return
    card = simplest_good(content.cards)
    yield (
        f"The card to use: {title_of(card.name)} with {card_parameters(card)}, in MPa. It follows the model within "
        f"{percent(card.errors.max())} in every mode. `workbench export model.json --to abaqus-card` writes it. {exact}"
    )


def tests(content: Content) -> Iterator[Block]:
    """A row for each test, and where the data went."""
    model, verification = content.model, content.verification
    if model is None:
        return
    if verification and verification.agreements:
        yield from _agreements(verification.agreements, content.is_fitted)
    yield Heading("Where the model holds")
    kind = f"an energy with a {model.behaviour} memory" if model.memory.mechanisms else "a hyperelastic energy"
    yield f"The model is {kind}. It can be trusted for deformations like those in the data, and else only extrapolates."
    if verification and verification.least_certain:
        mode = MODE_NAMES[verification.least_certain].lower()
        yield f"The least certain mode is {mode}. {verification.further_test}".strip()
    notes = [note for stage in (content.refinement, verification) if stage for note in stage.notes]
    if notes:
        yield Bullets(notes)
    yield Table(("Measure", "Range in the data"), [_range_row(*limit) for limit in model.coverage.limits.items()])


def _agreements(agreements: tuple[Agreement, ...], fitted: bool) -> Iterator[Block]:
    def cell(error: float | None) -> str:
        return "" if error is None else percent(error)

    names = {"fit": "fit" if fitted else "a given model", "validate": "prediction"}
    rows = [
        (
            own.name,
            "full field" if own.kind == "field" else own.kind.replace("-", " "),
            names[own.use],
            f"{own.scale:.3f}",
            *map(cell, (own.force_error, own.force_noise, own.small_strain_error, own.displacement_error)),
        )
        for own in agreements
    ]
    header = ("Test", "Kind", "Errors of", "Scale", "Force or stress", "Its noise", "At small strain", "Displacement")
    yield Table(header, rows)
    yield (
        "Errors are relative RMS differences. An error of fit shows how well the model follows a test that it has "
        "seen, and an error of prediction how well it foresees one that it has not. The scale is a specimen's "
        "stiffness over the model's. Errors of fit are taken at that scale, and errors of prediction at the scale 1."
    )


def _range_row(name: str, ends: tuple[float, float]) -> tuple[str, str]:
    digits = ".3g" if name in _TIMING else ".3f"
    return _MEASURES.get(name, name), " to ".join(format(end, digits) for end in ends)
