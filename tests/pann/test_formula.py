"""The printed formula is read back as a person would read it, with tensors that are computed here."""

import re
from dataclasses import replace

import numpy as np
import pytest
from command import FIXTURES
from materials import ALL_NETWORKS, random_deformations, random_model
from scipy.linalg import sqrtm

from workbench import load_model
from workbench.pann.formula import composition, formula
from workbench.pann.network import Network, Term

F = random_deformations(5, spread=0.2)


def cof(A):
    return np.linalg.det(A) * np.linalg.inv(A).T


def norm(p, *tensors):
    return np.mean([np.trace(np.linalg.matrix_power(A, p)) / 3 for A in tensors]) ** (1 / p)


def as_python(lines):
    text = re.sub(r"\n +", " ", "\n".join(lines))
    text = re.sub(r"\|([\w(),]+)\|_(\d+)", r"norm(\2, \1)", text)
    text = re.sub(r"even\(U\)_(\d+)", r"(norm(\1, U) / 4 + norm(\1, cof(U)) / 4 + norm(\1, U, cof(U)) / 2)", text)
    text = re.sub(r"(U|cof\(U\))\^(\d+)", r"matrix_power(\1, \2)", text)
    for written, python in {"·": "*", "^": "**", "⟨": "ramp(", "⟩": ")", "2J": "2*J"}.items():
        text = text.replace(written, python)
    return dict(line.split(" = ") for line in text.splitlines())


def read_energy(lines, F, fibre):
    C = F.T @ F
    known = {"I1": np.trace(C), "I2": np.trace(cof(C)), "I3": np.linalg.det(C), "J": np.linalg.det(F), "U": sqrtm(C)}
    known |= {"I4": fibre @ C @ fibre, "I5": fibre @ cof(C) @ fibre}
    known |= {"tr": np.trace, "cof": cof, "matrix_power": np.linalg.matrix_power, "sqrt": np.sqrt, "ln": np.log}
    known |= {"norm": norm, "ramp": lambda x: max(x, 0), "softplus": lambda x: np.logaddexp(0, x)}
    equations = as_python(lines)
    for name in sorted(equations, key=lambda name: (name == "ψ", name.startswith("ψ"))):
        known[name] = eval(equations[name], known)
    return known["ψ"]


def energies(model, lines):
    states = F / np.cbrt(np.linalg.det(F))[:, None, None] if model.incompressible else F
    fibres = model.fibres if len(model.fibres) else np.eye(3)[:1]
    return [np.mean([read_energy(lines, state, fibre) for fibre in fibres]) for state in states]


@pytest.mark.parametrize("name", ALL_NETWORKS)
def test_the_formula_is_the_energy(name):
    model = random_model(**ALL_NETWORKS[name])
    np.testing.assert_allclose(energies(model, formula(model, digits=15).lines), model.energy(F), rtol=1e-9)


def test_the_printed_digits_of_a_trained_model_are_enough():
    model = load_model(FIXTURES / "model-2.json")
    np.testing.assert_allclose(energies(model, formula(model).lines), model.energy(F), rtol=1e-3)


def test_mooney_rivlin_reads_as_in_a_book():
    network = Network((), (0,), False, terms=(Term("I1"), Term("I2"), Term("I1", 2)))
    model = replace(random_model(incompressible=True), network=network, weights=np.array([0.16, 0.04, 0.0]))
    assert formula(model).lines == ("ψ = ψ_terms", "ψ_terms = 0.16·(I1 - 3)", "        + 0.04·(I2 - 3)")
    assert str(composition(model, F)).startswith("The energy is a sum of 2 fixed terms. It has no neuron")


def test_a_neuron_in_its_linear_range_carries_the_share_of_its_modulus():
    network = Network(("I1",), (1,), False, terms=(Term("I1"),))
    slope, bias, output, term = 2.0, 50.0, 0.05, 0.3
    model = replace(random_model(incompressible=True), network=network, weights=np.array([slope, bias, output, term]))
    found = composition(model, F)
    assert (found.neurons_share, found.terms_share) == pytest.approx((0.25, 0.75))
    assert "1 neuron, which carries 25.0 % of the stress" in str(found)
