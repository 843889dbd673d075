"""One network that can hold every model of a kind.

A fit leaves most weights at zero, and a stored model leaves those functions out. dolfinx compiles a form for each
formula, so for a simulation they are put back: models then differ only in Constants, and share their forms.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from workbench.arrays import Floats
from workbench.pann.inputs import input_names
from workbench.pann.network import Network, Term
from workbench.pann.terms import bending_inputs, power_terms

_USUAL_NEURONS = 6


def usual_network(incompressible: bool, families: int) -> Network:
    """All that default training chooses from. Its knots and weights are still open."""
    terms = [term._replace(knot=0.0) for term in power_terms(incompressible, families)]
    terms += [Term(name, 2) for name in bending_inputs(incompressible, families)]
    names = input_names("rich", incompressible, families > 0)
    terms += [Term(name) for name in names if Term(name) not in terms]
    return Network(names, (_USUAL_NEURONS,), False, families, tuple(terms))


def common_network(networks: Sequence[Network], incompressible: bool) -> Network:
    """The usual network, with room for whatever else one of ``networks`` has."""
    networks = [usual_network(incompressible, networks[0].families), *networks]
    inputs = dict.fromkeys(name for network in networks for name in network.inputs)
    slots: Counter[Term] = Counter()
    for network in networks:
        slots |= Counter(term._replace(knot=0.0) for term in _all_terms(network))
    deepest = max((network.hidden for network in networks), key=len)
    width = max(network.hidden[-1] for network in networks if len(network.hidden) == len(deepest))
    return Network(tuple(inputs), (*deepest[:-1], width), False, networks[0].families, tuple(slots.elements()))


def moved_into(common: Network, network: Network, weights: Floats) -> tuple[Network, Floats]:
    """``common`` with the knots of ``network``, and the weights that give it the same energy."""
    old, new = network.layout, common.layout
    moved = np.zeros(new.size)
    if len(old.output):
        columns = [common.inputs.index(name) for name in network.inputs]
        for (old_matrix, old_biases), (new_matrix, new_biases) in zip(old.layers, new.layers, strict=True):
            neurons = list(range(len(old_biases)))
            moved[new_matrix[np.ix_(neurons, columns)]] = weights[old_matrix]
            moved[new_biases[neurons]] = weights[old_biases]
            columns = neurons
        moved[new.output[: len(old.output)]] = weights[old.output]

    terms = list(common.terms)
    empty: list[Term | None] = list(common.terms)
    for term, weight in zip(_all_terms(network), weights[np.r_[old.linear, old.terms]], strict=True):
        slot = empty.index(term._replace(knot=0.0))
        empty[slot] = None
        terms[slot] = term
        moved[new.terms[slot]] = weight
    return replace(common, terms=tuple(terms)), moved


def _all_terms(network: Network) -> list[Term]:
    """Its linear inputs are terms too."""
    linear = [Term(name) for name in network.inputs] if network.linear else []
    return [*linear, *network.terms]
