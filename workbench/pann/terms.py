"""The fixed convex functions that a model has beside its neurons, and how much of each is expected before any data.

A term is a power of one of the network's inputs (``Term``). Its *prior scale* is the share of the stress that it is
expected to carry in the mode of deformation where it counts most: 1 for neo-Hooke's term I1 - 3, and less for those
that fewer materials have.

The table holds what is known of networks of chains. Their junctions give I1, and their finite length gives its high
powers, which also sum to the exponential stiffening of a tissue. Their entanglements give functions that grow slowly,
like tr U and tr cof U, and carry about a third of the stress in any rubber. Steep functions of I2 have no such basis.
They are harmless in tension and explode in biaxial tension, so they are left out.

The numbers were chosen on the curves of Treloar, of James and of Budday's cortex, and on benchmarks/rubbers.py.

To offer a new input to the fit, enter it in ``inputs.INPUTS`` and give it a row here.
"""

from workbench.pann.network import Term

# For each input, the prior scale of each of its powers.
type Table = dict[str, dict[int, float]]

_RUBBER: Table = {
    "I1": {1: 1.0, 2: 0.5, 3: 0.4, 5: 0.2, 8: 0.1, 12: 0.05},
    "sqrt(I1)": {1: 0.3, 2: 0.1},
    "tr(U)": {1: 0.15},
    "tr(U^3)": {1: 0.05},
    "tr(U^4)": {1: 0.03},
    "I2": {1: 0.03},
    "sqrt(I2)": {1: 0.08},
    "tr(cof(U))": {1: 0.08},
}
# The shares that the entanglements are expected to carry. Every other term is expected to be absent.
_ENTANGLEMENTS = {Term("tr(U)"): 0.15, Term("tr(cof(U))"): 0.1, Term("sqrt(I2)"): 0.15}
# A modulus that changes within the first percents of strain. Few materials have one, and those have much of it, which
# a small scale with heavy tails expresses. Most of them change alike in tension and in compression.
_EARLY: Table = {
    "even(U)_8": {1: 0.01},
    "even(U)_16": {1: 0.01},
    "even(U)_32": {1: 0.01},
    "|U,cof(U)|_8": {1: 0.002, 2: 0.0025, 4: 0.0025},
    "|U,cof(U)|_16": {1: 0.002},
    "|U,cof(U)|_32": {1: 0.002, 2: 0.0025, 4: 0.0025},
    "|U|_8": {1: 0.001, 2: 0.001, 4: 0.001},
    "|U|_32": {1: 0.001, 2: 0.001, 4: 0.001},
    "|cof(U)|_8": {1: 0.001, 2: 0.001, 4: 0.001},
    "|cof(U)|_32": {1: 0.001, 2: 0.001, 4: 0.001},
}
_COMPRESSIBLE_EARLY: Table = {
    "|U|_8^(3/2)/J^(1/2)": {1: 0.005},
    "|U|_32^(3/2)/J^(1/2)": {1: 0.005},
    "|cof(U)|_32^3/J^2": {1: 0.002},
}
_COMPRESSIBLE: Table = {
    "I1/J^(2/3)": {1: 1.0, 2: 0.5, 3: 0.4, 5: 0.2},
    "I1^(3/4)/J^(1/2)": {1: 0.7, 2: 0.3},
    "tr(U)^(3/2)/J^(1/2)": {1: 0.3},
    "I2^(3/2)/J^2": {1: 0.3},
    "tr(cof(U))^3/J^2": {1: 0.1},
    "I2/J": {1: 0.3},
}
_VOLUME: Table = {
    "I3": {1: 1.0},
    "-ln(J)": {1: 1.0},
    "J*ln(J)": {1: 0.3},
    "1/J": {1: 0.2},
    "1/J^3": {1: 0.1},
    "J^4": {1: 0.1},
    "J": {3: 0.05},
    "1-J": {3: 0.05},
}
_FIBRE: Table = {
    "I4": {1: 1.0, 2: 2.0, 3: 0.5, 4: 1.0, 6: 0.5},
    "I5": {1: 1.0, 2: 0.1},
    "I1-I4": {1: 0.3, 2: 0.1},
    "I2-I5": {1: 0.3},
    "sqrt(I4)": {1: 0.3, 2: 0.5},
    "sqrt(I5)": {1: 0.2},
    "sqrt(I1-I4)": {1: 0.2},
}
_COMPRESSIBLE_FIBRE: Table = {
    "I4/J^(2/3)": {1: 0.5, 2: 2.0, 3: 0.5, 4: 1.0, 6: 0.5},
    "(I1-I4)/J^(2/3)": {1: 0.5, 2: 0.3},
    "I5^(3/2)/J^2": {1: 0.5, 2: 0.1},
}

# In a compressible material the functions of a rubber couple shape and volume, and their scales shrink by this factor.
_COUPLING = 0.15
# A square of I4 that starts at this knot, before rest, lets fibres carry compression too. I1 - I4 balances it at rest.
_COMPRESSED_FIBRE_KNOT = -0.5
_COMPRESSED_FIBRE_SCALE = 1.0

# Of a term that bends where the data ends. The fit cannot see it, and it only widens the bands beyond the data.
# Bends within the data are the work of the neurons.
BEND_SCALE = 0.015


def power_terms(incompressible: bool, families: int) -> dict[Term, float]:
    """The terms that are the same for any data, with their prior scales."""
    if incompressible:
        scales = _terms_of(_RUBBER | _EARLY)
    else:
        scales = _coupled_rubber() | _terms_of(_COMPRESSIBLE | _COMPRESSIBLE_EARLY | _VOLUME)
    if families:
        scales |= _terms_of(_FIBRE)
        scales[Term("I4", 2, _COMPRESSED_FIBRE_KNOT)] = _COMPRESSED_FIBRE_SCALE
    if families and not incompressible:
        scales |= _terms_of(_COMPRESSIBLE_FIBRE)
        scales[Term("I4/J^(2/3)", 2, _COMPRESSED_FIBRE_KNOT)] = _COMPRESSED_FIBRE_SCALE
    return scales


def expected_share(term: Term, incompressible: bool) -> float:
    """The centre of a term's prior."""
    return _ENTANGLEMENTS.get(term, 0.0) if incompressible else 0.0


def bending_inputs(incompressible: bool, families: int) -> list[str]:
    """The inputs x that have a term max(x - knot, 0)², whose knot is the largest x of the data."""
    names = ["sqrt(I1)" if incompressible else "I1^(3/4)/J^(1/2)", "sqrt(I2)"]
    if families:
        names.append("sqrt(I4)")
    return names


def acts_early(term: Term) -> bool:
    """Whether it changes the modulus within the first percents of strain."""
    return term.input in _EARLY | _COMPRESSIBLE_EARLY


def is_volumetric(term: Term) -> bool:
    """Whether it depends on J alone."""
    return term.input in _VOLUME


def _terms_of(table: Table) -> dict[Term, float]:
    return {Term(name, power): scale for name, powers in table.items() for power, scale in powers.items()}


def _coupled_rubber() -> dict[Term, float]:
    """A rubber's terms in a compressible material.

    Their inputs fall below their values at rest when the volume shrinks, so a square would make the stiffness jump at
    rest, and is left out. I1 keeps its scale, since it is the compressible neo-Hookean law.
    """
    rubber = _terms_of(_RUBBER)
    scales = {term: _COUPLING * scale for term, scale in rubber.items() if term.power != 2}
    scales[Term("I1")] = rubber[Term("I1")]
    return scales
