"""The convex functions that a model is composed of, and how much of each is expected before any data.

The final model is linear in the factors of the trained neurons and of these terms. Each factor is measured by the
share of the stress that its function carries in the mode where it counts most, also one that the test did not reach.
A function that is small in a narrow test and huge in biaxial tension is then expensive, however well it fits.
"""

from dataclasses import dataclass, replace

import numpy as np

from workbench.arrays import Floats
from workbench.materials import invariants
from workbench.materials import kinematics as kin
from workbench.materials.functions import NUMPY, Scalar
from workbench.materials.homogeneous import bulk_modulus
from workbench.materials.jet import Jet, lifted
from workbench.materials.memory import Memory
from workbench.pann import inputs
from workbench.pann.model import Model
from workbench.pann.network import Network, Term, growth_term
from workbench.pann.terms import SPLINE_SCALE, is_volumetric, power_terms, spline_knots

_SAME = {"<I4-1>^2": Term("I4", 2), "<I4/J^(2/3)-1>^2": Term("I4/J^(2/3)", 2)}
_NEURON = 0.015


@dataclass(frozen=True, eq=False)
class Dictionary:
    template: Model  # has every function
    sizes: Floats  # (units,): the factor at which a function carries the whole stress somewhere, MPa
    spreads: Floats  # (units,): the expected factor over that
    stiffness: float  # MPa

    @classmethod
    def around(cls, model: Model, F: Floats, stiffness: float, bulk: float | None = None) -> "Dictionary":
        """The neurons of ``model`` and all terms, for data with the deformations F (n, 3, 3)."""
        network, layout = model.network, model.network.layout
        spreads = _terms(model, F)
        linear = [_SAME.get(name, Term(name)) for name in network.inputs]
        carried = dict(zip(linear, model.weights[layout.linear], strict=False))
        carried |= dict(zip(network.terms, model.weights[layout.terms], strict=True))
        spreads |= {
            term: SPLINE_SCALE for term, x in carried.items() if x and term not in spreads and term.input != "-2J"
        }
        weights = np.r_[
            np.delete(model.weights, np.r_[layout.linear, layout.terms]), [carried.get(t, 0) for t in spreads]
        ]
        wide = replace(network, linear=False, terms=tuple(spreads))
        template = replace(model, network=wide, weights=weights, samples=(), memory=Memory())
        sizes = stiffness * _sizes(template, F)
        if not model.incompressible:
            # A bulk modulus may be thousands of times the shear modulus.
            volume = np.r_[np.zeros(len(layout.output), bool), [is_volumetric(term) for term in spreads]]
            sizes[volume] *= max(3.0, 2 * (bulk or bulk_modulus(model)) / stiffness)
        return cls(template, sizes, np.r_[[_NEURON] * len(layout.output), list(spreads.values())], stiffness)

    def model(self, x: Floats) -> Model:
        """With the factors x times their sizes, and without the functions that have none."""
        network, layout, weights = self.template.network, self.template.network.layout, self.template.weights.copy()
        weights[layout.outer] = x * self.sizes
        if not weights[layout.outer].any():  # data that no energy explains, such as forces of the wrong sign
            weights[layout.terms[0]] = 1e-6 * self.stiffness
        neurons, used = weights[layout.output] > 0, weights[layout.terms] > 0
        terms = tuple(term for term, kept in zip(network.terms, used, strict=True) if kept)
        if not neurons.any():
            pruned, inner = Network((), (0,), False, network.families, terms), []
        else:
            pruned = replace(network, hidden=(*network.hidden[:-1], int(neurons.sum())), terms=terms)
            blocks = [*(x for layer in layout.layers[:-1] for x in layer), *(x[neurons] for x in layout.layers[-1])]
            inner = [*blocks, layout.output[neurons]]
        return replace(
            self.template, network=pruned, weights=weights[np.concatenate([*map(np.ravel, inner), layout.terms[used]])]
        )

    @property
    def start(self) -> Floats:
        return self.template.weights[self.template.network.layout.outer] / self.sizes


def features(model: Model, values: list[Floats], distortional: bool = False) -> tuple[Floats, Floats]:
    """Each unit of the network, made free of energy and stress at rest, and last the growth term.

    Returns their values (n, units + 1) and their slopes (n, invariants, units + 1) at the invariants ``values``, or
    with ``distortional`` at their isochoric parts. For an incompressible model the slopes hold up to a pressure.
    """
    network, weights, fn = model.network, model.weights.tolist(), lifted(NUMPY)
    x: list[Scalar] = [Jet(value, {k: 1.0}, None) for k, value in enumerate(values)]
    x = [*x[:2], 1.0, *x[3:]] if model.incompressible else invariants.isochoric(x) if distortional else x

    def stacked(units: list[Scalar]) -> Floats:
        table = np.zeros((1 + len(values), len(units), len(values[0])))
        for column, unit in enumerate(units):
            for row, term in {-1: unit.value, **unit.first}.items() if isinstance(unit, Jet) else [(-1, unit)]:
                table[row + 1, column] = term
        return table

    families = list(zip(x[3::2], x[4::2], strict=True)) or [()]
    table = np.mean([stacked(network.units([*x[:3], *fibre], fn, weights)) for fibre in families], axis=0)
    offset, n, q = at_rest(model)
    table -= n[:, None] * stacked([x[2] - 1.0])
    table += q[:, None] * stacked([sum(x[4::2], 0.0) / len(families) - bool(network.families)])
    table[0] -= offset[:, None]
    table = np.concatenate([table, stacked([growth_term(x[2])])], axis=1)
    return table[0].T, table[1:].transpose(2, 0, 1)


def at_rest(model: Model) -> Floats:
    """Each unit's value at rest, and its parts of n and q, (3, units). The fit keeps the sum of q at zero."""
    rest = [Jet(x, {k: 1.0}, None) for k, x in enumerate(invariants.at_rest(min(model.network.families, 1)))]
    units = model.network.units(rest, lifted(NUMPY), model.weights.tolist())
    value, d1, d2, dJ, d4, d5 = np.array([[u.value, *(u.first.get(k, 0.0) for k in range(5))] for u in units]).T
    return np.array([value, 2 * (d1 + 2 * d2 + d4) + dJ, d4 - d5])


def _terms(model: Model, F: Floats) -> dict[Term, float]:
    network = model.network
    scales = power_terms(model.incompressible, network.families)
    if not (network.linear or network.terms):
        return {term: scale for term, scale in scales.items() if term.input in network.inputs and not term.knot}
    values = invariants.values(F, model.fibres)[:5]
    for name, shares in spline_knots(model.incompressible, network.families).items():
        reach = float(np.max(inputs.evaluate([name], values, NUMPY)))
        scales |= {Term(name, 2, share * reach): SPLINE_SCALE for share in shares if reach > 1e-6}
    return scales


def _sizes(model: Model, F: Floats) -> Floats:
    """For each unit, the least of neo-Hooke's stress with E = 1 over its own, in all modes out to beyond the data."""
    J = kin.determinant(F)
    strain = np.log(np.linalg.svd(F, compute_uv=False) / np.cbrt(J)[:, None])
    # A compression of the data is as far from rest as the equibiaxial tension that goes with it.
    reach = 1.1 * max(strain.max(), -strain.min() / 1.4, 0.02)
    modes = reach * np.array([[1.0, -0.5, -0.5], [1.0, 0.0, -1.0], [0.7, 0.7, -1.4]])
    logs = np.concatenate([share * modes for share in (0.1, 0.5, 1.0)])
    if not model.incompressible:
        swelling = np.clip(np.abs(np.log(J)).max(), 0.02, 1.0) / 3
        logs = np.r_[logs, logs[3:] + swelling, [[swelling] * 3, [-swelling] * 3]]
    if model.network.families:
        logs = np.r_[logs, np.roll(logs, 1, axis=1), np.roll(logs, 2, axis=1)]
    probes, along_x = np.exp(logs)[:, None] * np.eye(3), replace(model, fibre_angle=0.0)
    slopes = features(along_x, invariants.values(probes, along_x.fibres))[1][..., :-1]
    kirchhoff = np.einsum("nkii,nii,nku->niu", invariants.gradients(probes, along_x.fibres), probes, slopes)
    if model.incompressible:
        kirchhoff = kirchhoff - kirchhoff.mean(axis=1, keepdims=True)
    squares = np.exp(2 * logs)
    usual = np.linalg.norm(squares - (squares.mean(axis=1, keepdims=True) if model.incompressible else 1), axis=1) / 3
    ratios = (np.linalg.norm(kirchhoff, axis=1) / usual[:, None]).max(axis=0)
    # I5 has no stress left once it is free of stress at rest. It only balances the other functions of the fibres.
    return 1 / np.where(ratios > 1e-9, ratios, 1.0)
