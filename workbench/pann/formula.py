"""What a model is: its energy as a formula to read, and how much of the stress its terms and its neurons carry."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from workbench.arrays import Floats
from workbench.materials.functions import NUMPY
from workbench.materials.invariants import at_rest
from workbench.pann.inputs import INPUTS, Invariants
from workbench.pann.model import Model
from workbench.pann.network import Term

# A factor and what it multiplies. A constant has the empty text.
type Summand = tuple[float, str]


@dataclass(frozen=True)
class Formula:
    """The equilibrium energy in MPa. ``lines`` are meant for a fixed-width font, and ``legend`` holds sentences."""

    lines: tuple[str, ...]
    legend: tuple[str, ...]

    def __str__(self) -> str:
        return "\n".join([*self.lines, "", *self.legend])


@dataclass(frozen=True)
class Composition:
    """How many terms and neurons a model has, and the shares of the stress that they carry, which sum to 1."""

    terms: int
    neurons: int
    terms_share: float
    neurons_share: float

    def __str__(self) -> str:
        terms = _counted(self.terms, "fixed term")
        neurons = _counted(self.neurons, "neuron")
        if not self.neurons:
            return f"The energy is a sum of {terms}. It has no neuron, since the data asked for none."
        if not self.terms:
            return f"The energy is a network of {neurons}."
        share = "under 0.1" if self.neurons_share < 0.001 else f"{100 * self.neurons_share:.1f}"
        return f"The energy is a sum of {terms} and a network of {neurons}, which carries {share} % of the stress."


def composition(model: Model, F: Floats) -> Composition:
    """Over the deformations F (n, 3, 3), such as a database's. A part's share is Σ sigma_part : sigma / Σ |sigma|²."""
    layout = model.network.layout
    weights = model.weights.copy()
    weights[layout.output] = 0.0
    stress = model.cauchy_stress(F)
    of_neurons = stress - replace(model, weights=weights).cauchy_stress(F)
    whole = np.sum(stress * stress)
    share = float(np.sum(of_neurons * stress) / whole) if whole else 0.0
    has_output = model.weights[layout.output] > 0
    earlier_layers = sum(model.network.hidden[:-1]) if has_output.any() else 0
    return Composition(
        terms=len(_weighted_terms(model)),
        neurons=earlier_layers + int(has_output.sum()),
        terms_share=1 - share,
        neurons_share=share,
    )


def formula(model: Model, digits: int = 6) -> Formula:
    """ψ with its numbers to so many significant ``digits``. Whatever has the factor 0 is left out."""
    layout = model.network.layout
    last_layer = _neuron_names(model)[-1]
    parts = {
        "ψ_terms": [(factor, _term_text(term, digits)) for term, factor in _weighted_terms(model)],
        "ψ_neurons": list(zip(model.weights[layout.output], last_layer, strict=True)),
        "ψ_rest": _volumetric_and_normalising(model),
    }
    parts = {name: summands for name, summands in parts.items() if any(factor for factor, _ in summands)}
    lines = ["ψ = " + " + ".join(parts)]
    for name, summands in parts.items():
        lines += _equation(name, summands, digits)
    if "ψ_neurons" in parts:
        lines += _neuron_equations(model, digits)
    return Formula(tuple(lines), _legend(model, "\n".join(lines)))


def _weighted_terms(model: Model) -> list[tuple[Term, float]]:
    """The linear inputs and the terms whose factor is not 0."""
    network = model.network
    linear = [Term(name) for name in network.inputs] if network.linear else []
    factors = model.weights[np.r_[network.layout.linear, network.layout.terms]].tolist()
    return [(term, factor) for term, factor in zip([*linear, *network.terms], factors, strict=True) if factor]


def _volumetric_and_normalising(model: Model) -> list[Summand]:
    """The growth term, and what makes energy and stress vanish at rest."""
    offset, n, p, q = model.network.normalisation(NUMPY, model.weights.tolist())
    summands = [] if model.isochoric else [(model.growth, "(J + 1/J - 2)^2"), (-n, "(J - 1)")]
    if model.bulk_modulus:
        summands.append((model.bulk_modulus / 2, "(J - 1)^2"))
    if model.network.families:
        summands += [(p, "(I4 - 1)"), (q, "(I5 - 1)")]
    return [*summands, (-offset, "")]


def _neuron_names(model: Model) -> list[list[str]]:
    """h1, h2, ... counted through the layers."""
    numbers = iter(range(1, sum(model.network.hidden) + 1))
    return [[f"h{next(numbers)}" for _ in range(width)] for width in model.network.hidden]


def _neuron_equations(model: Model, digits: int) -> list[str]:
    network, weights = model.network, model.weights
    names = _neuron_names(model)
    idle = {name for name, factor in zip(names[-1], weights[network.layout.output], strict=True) if not factor}
    arguments = [_term_text(Term(name), digits) for name in network.inputs]
    lines = []
    for layer, (matrix, biases) in zip(names, network.layout.layers, strict=True):
        for name, row, bias in zip(layer, weights[matrix], weights[biases], strict=True):
            if name not in idle:
                summands = [*zip(row, arguments, strict=True), (bias, "")]
                lines += _equation(name, summands, digits, function="softplus")
        arguments = layer
    return lines


def _term_text(term: Term, digits: int) -> str:
    """The input less its value at rest, or a power of what exceeds that by the knot."""
    start = float(INPUTS[term.input](Invariants(NUMPY, *at_rest(1)), NUMPY))
    if term.power > 1:
        start += term.knot
    text = term.input.replace("<", "⟨").replace(">", "⟩")
    if start:
        text += f" {'-' if start > 0 else '+'} {abs(start):.{digits}g}"
    return f"({text})" if term.power == 1 else f"⟨{text}⟩^{term.power}"


def _equation(name: str, summands: Sequence[Summand], digits: int, function: str = "") -> list[str]:
    """One summand to a line, with the signs below each other."""
    head = f"{name} = {function}(" if function else f"{name} = "
    lines: list[str] = []
    for factor, text in summands:
        if not factor:
            continue
        product = f"{abs(factor):.{digits}g}·{text}".removesuffix("·")
        if lines:
            lines.append(f"{'-' if factor < 0 else '+'} ".rjust(len(head)) + product)
        else:
            lines.append(head + ("-" if factor < 0 else "") + product)
    lines = lines or [head + "0"]
    if function:
        lines[-1] += ")"
    return lines


def _legend(model: Model, text: str) -> tuple[str, ...]:
    """What the symbols in ``text`` mean."""
    sentences = ["ψ is in MPa. I1 = tr C, I2 = tr cof C and J = det F, with C = FᵀF."]
    if model.incompressible:
        sentences.append("The material is incompressible: F stands for J^(-1/3) F, and the pressure is the solver's.")
    if model.bulk_modulus:
        sentences.append("In all invariants but J, F stands for J^(-1/3) F.")
    meanings = {
        "I3": "I3 = J².",
        "U": "U = √C is the stretch tensor.",
        "|": "|A|_p = (tr A^p / 3)^(1/p), and |A,B|_p = ((tr A^p + tr B^p) / 6)^(1/p).",
        "even": "even(U)_p = |U|_p / 4 + |cof(U)|_p / 4 + |U,cof(U)|_p / 2, with |A|_p = (tr A^p / 3)^(1/p).",
        "⟨": "⟨x⟩ = max(x, 0).",
        "softplus": "softplus(x) = ln(1 + exp x).",
        "ψ_rest": "ψ_rest makes the energy and the stress vanish at rest.",
    }
    sentences += [meaning for symbol, meaning in meanings.items() if symbol in text]
    fibre_invariants = "I4 = a·C a and I5 = a·cof(C) a"
    if model.network.families == 1:
        sentences.append(f"{fibre_invariants}, with the fibre a at {model.fibre_angle:.4g}° from x.")
    if model.network.families == 2:
        sentences.append(f"{fibre_invariants}. ψ is the mean over the fibres a at ±{model.fibre_angle:.4g}° from x.")
    if model.behaviour != "elastic":
        sentences.append("This is the energy of an infinitely slow first loading. The memory adds to its stress.")
    return tuple(sentences)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
