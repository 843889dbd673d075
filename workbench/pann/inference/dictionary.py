"""The convex functions that a model is composed of, and how much of each is expected before any data.

With the inner weights of the neurons held, the energy is linear in the factors of its *units*, which are the neurons
of the last layer and then the terms of pann/terms.py:

    ψ_NN = Σ_u x_u size_u unit_u,    x_u ≥ 0

``size_u`` makes x_u the share of the stress that the unit carries in the mode of deformation where it counts most,
also one that the test did not reach. The prior is on x. So a function that is small in a narrow test and huge in
biaxial tension is expensive, however well it fits.

That stress is neo-Hooke's with the data's own modulus: the one of its plateau for a unit that acts from rest on, and
the one at its largest strain for a power that sets in late.
"""

from dataclasses import dataclass, replace

import numpy as np

from workbench.arrays import Floats, Mask
from workbench.materials import invariants
from workbench.materials import kinematics as kin
from workbench.materials.database import Database
from workbench.materials.functions import NUMPY, Scalar
from workbench.materials.homogeneous import bulk_modulus
from workbench.materials.jet import Jet, lifted
from workbench.materials.memory import Memory
from workbench.pann import inputs
from workbench.pann.model import Model
from workbench.pann.network import Network, Term, growth_term
from workbench.pann.terms import BEND_SCALE, acts_early, bending_inputs, expected_share, is_volumetric, power_terms

# The prior scale of a neuron's factor. A neuron may bend anywhere, also where the test did not go, so the data has to
# insist on it. Whether the neurons stay is for cross-validation to say, in neurons.py.
_NEURON_SCALE = 0.15

# Inputs that are terms of another input.
_INPUTS_AS_TERMS = {"<I4-1>^2": Term("I4", 2), "<I4/J^(2/3)-1>^2": Term("I4/J^(2/3)", 2)}
_GENTLE_POWER = 2
_LEAST_RANGE = 1e-6  # an input that the data changes by less gets no bend
_LEAST_MODULUS = 1e-6  # of the stiffness
# The sizes of the volumetric terms grow by this many times K/E, and by the second number at least.
_BULK_MARGIN = 2.0
_LEAST_BULK_FACTOR = 3.0

# The modes in which sizes are measured, as principal logarithmic strains: uniaxial tension, pure shear and equibiaxial
# tension. The last is shortened to be about as far from rest as the others.
_MODES = np.array([[1.0, -0.5, -0.5], [1.0, 0.0, -1.0], [0.7, 0.7, -1.4]])
_ALONG_MODE = (0.1, 0.5, 1.0)  # the shares of the full strain that are probed
_BEYOND_DATA = 1.1  # the full strain over the largest of the data
_LEAST_STRAIN = 0.02
_LARGEST_SWELLING = 1.0  # ln J
_STRESS_FREE = 1e-9  # a unit with less stress than this share of neo-Hooke's has none


@dataclass(frozen=True, eq=False)
class Dictionary:
    template: Model  # has every unit
    sizes: Floats  # (units,): the factor at which a unit carries the whole stress somewhere, MPa
    prior_scales: Floats  # (units,): the scale of the prior on x
    prior_centres: Floats  # (units,)
    stiffness: float  # of the data, MPa

    @classmethod
    def around(cls, model: Model, database: Database, bulk: float | None = None, gentle: bool = False) -> "Dictionary":
        """The neurons of ``model`` and all terms, in the sizes that suit the ``database``.

        The template has the energy of ``model``. ``bulk`` is the bulk modulus in MPa, if it is known. A ``gentle``
        one has no steep terms: in a plastic hinge, the strain goes far beyond that of the data. Nor has it those that
        act early, which in a single loading could pass for a yield.
        """
        network, layout = model.network, model.network.layout
        F, stiffness = database.F, database.secant_stiffness
        factors = _factors_of_terms(model)
        scales = _terms_for(model, F)
        scales |= {term: BEND_SCALE for term in factors if term not in scales}  # as in a model of other data
        if gentle:
            scales = {term: scale for term, scale in scales.items() if _is_gentle(term)}
        of_neurons = np.delete(model.weights, np.r_[layout.linear, layout.terms])
        template = replace(
            model,
            network=replace(network, linear=False, terms=tuple(scales)),
            weights=np.r_[of_neurons, [factors.get(term, 0.0) for term in scales]],
            samples=(),
            memory=Memory(),
        )
        neurons = len(layout.output)
        plateau, final = database.neo_hookean_moduli
        moduli = np.r_[np.full(neurons, plateau), [plateau if term.power == 1 else final for term in scales]]
        if not model.incompressible:
            # A bulk modulus may be thousands of times the shear modulus.
            volumetric = neurons + np.flatnonzero([is_volumetric(term) for term in scales])
            moduli[volumetric] = max(_LEAST_BULK_FACTOR * stiffness, _BULK_MARGIN * (bulk or bulk_modulus(model)))
        return cls(
            template=template,
            sizes=moduli * _relative_sizes(template, F),
            prior_scales=np.r_[np.full(neurons, _NEURON_SCALE), list(scales.values())],
            prior_centres=np.r_[np.zeros(neurons), [expected_share(term, model.incompressible) for term in scales]],
            stiffness=stiffness,
        )

    @property
    def start(self) -> Floats:
        """The x of the template."""
        return self.template.weights[self.template.network.layout.outer] / self.sizes

    @property
    def neurons(self) -> slice:
        """Where they stand in x."""
        return slice(0, self.template.network.hidden[-1])

    @property
    def terms(self) -> slice:
        """Where they stand in x."""
        return slice(self.neurons.stop, len(self.sizes))

    @property
    def early(self) -> Mask:
        """The units that change the modulus within the first percents of strain."""
        return np.r_[np.zeros(self.neurons.stop, bool), list(map(acts_early, self.template.network.terms))]

    @property
    def volumetric(self) -> Mask:
        """The units that depend on J alone."""
        return np.r_[np.zeros(self.neurons.stop, bool), list(map(is_volumetric, self.template.network.terms))]

    def model(self, x: Floats, keep_neurons: bool = False) -> Model:
        """The model of the factors x. A unit with the factor 0 is left out, but for neurons with ``keep_neurons``."""
        layout = self.template.network.layout
        weights = self.template.weights.copy()
        weights[layout.outer] = x * self.sizes
        if not weights[layout.outer].any():
            # No energy explains the data, as when the forces have the wrong sign. A model still needs one term.
            weights[layout.terms[0]] = _LEAST_MODULUS * self.stiffness
        neurons = (weights[layout.output] > 0) | keep_neurons
        return _pruned(replace(self.template, weights=weights), neurons, terms=weights[layout.terms] > 0)


def features(model: Model, values: list[Floats], distortional: bool = False) -> tuple[Floats, Floats]:
    """Each unit of the network, made free of energy and stress at rest, and last the growth term.

    Returns their values (n, units + 1) and their derivatives (n, invariants, units + 1) at the invariants ``values``,
    or with ``distortional`` at their isochoric parts. If incompressible, the derivatives hold up to a pressure.
    """
    jets: list[Scalar] = _variables(values)
    if model.incompressible:
        # Between two states F may miss J = 1, and with J = 1 its invariants would then be those of no real tensor.
        jets = _variables(invariants.isochoric(values))
        jets[2] = 1.0
    elif distortional:
        jets = invariants.isochoric(jets)
    I1, I2, J, *fibres = jets
    families = list(zip(fibres[::2], fibres[1::2], strict=True))

    def tabulated(functions: list[Scalar]) -> Floats:
        return _tabulated(functions, variables=len(values), points=len(values[0]))

    weights = model.weights.tolist()
    units = [model.network.units([I1, I2, J, *fibre], lifted(NUMPY), weights) for fibre in families or [()]]
    table = np.mean([tabulated(own) for own in units], axis=0)

    # Each unit gets its own part of the normalisation in ``Network.energy``.
    energy, n, q = at_rest(model)
    table[0] -= energy[:, None]
    table -= n[:, None] * tabulated([J - 1.0])
    if families:
        mean_I5 = sum(I5 for _, I5 in families) / len(families)
        table += q[:, None] * tabulated([mean_I5 - 1.0])
    table = np.concatenate([table, tabulated([growth_term(J)])], axis=1)
    return table[0].T, table[1:].transpose(2, 0, 1)


def at_rest(model: Model) -> Floats:
    """Each unit's energy at rest, and its parts of the constants n and q, (3, units).

    These are the constants of ``Network.normalisation`` with p = 0, where they are linear in the factors. The fit keeps
    the sum of q at zero, at which that holds.
    """
    rest = _variables(invariants.at_rest(min(model.network.families, 1)))
    units = model.network.units(rest, lifted(NUMPY), model.weights.tolist())
    energy, d1, d2, dJ, d4, d5 = _tabulated(units, variables=5, points=1)[..., 0]
    q = d4 - d5
    return np.array([energy, 2 * (d1 + 2 * d2 + d5 + q) + dJ, q])


def _variables(values: list[Scalar]) -> list[Scalar]:
    """What is computed from these carries its first derivatives by them."""
    return [Jet(value, {k: 1.0}, None) for k, value in enumerate(values)]


def _tabulated(functions: list[Scalar], variables: int, points: int) -> Floats:
    """(1 + variables, functions, points): their values, and then their derivatives by each variable."""
    table = np.zeros((1 + variables, len(functions), points))
    for column, function in enumerate(functions):
        if not isinstance(function, Jet):
            table[0, column] = function
            continue
        table[0, column] = function.value
        for k, derivative in function.first.items():
            table[1 + k, column] = derivative
    return table


def _is_gentle(term: Term) -> bool:
    return term.power <= _GENTLE_POWER and not term.knot and not acts_early(term)


def _factors_of_terms(model: Model) -> dict[Term, float]:
    """Those that are not 0, with the linear inputs as terms. One linear in J is cancelled by n, and left out."""
    network, layout = model.network, model.network.layout
    linear = [_INPUTS_AS_TERMS.get(name, Term(name)) for name in network.inputs] if network.linear else []
    pairs = zip([*linear, *network.terms], model.weights[np.r_[layout.linear, layout.terms]], strict=True)
    return {term: factor for term, factor in pairs if factor and term.input not in inputs.SIGNED}


def _terms_for(model: Model, F: Floats) -> dict[Term, float]:
    """With their prior scales. The paper's network, which has neurons alone, gets only powers of its own inputs."""
    network = model.network
    scales = power_terms(model.incompressible, network.families)
    if not (network.linear or network.terms):
        return {term: scale for term, scale in scales.items() if term.input in network.inputs and not term.knot}
    of_first_family = invariants.values(F, model.fibres)[:5]
    for name in bending_inputs(model.incompressible, network.families):
        largest = float(np.max(inputs.evaluate([name], of_first_family, NUMPY)))
        if largest > _LEAST_RANGE:
            scales[Term(name, 2, largest)] = BEND_SCALE
    return scales


def _pruned(model: Model, neurons: Mask, terms: Mask) -> Model:
    """With only these of its last neurons and of its terms."""
    network, layout = model.network, model.network.layout
    kept_terms = tuple(term for term, kept in zip(network.terms, terms, strict=True) if kept)
    if not neurons.any():
        network = Network(inputs=(), hidden=(0,), linear=False, families=network.families, terms=kept_terms)
        return replace(model, network=network, weights=model.weights[layout.terms[terms]])
    matrix, biases = layout.layers[-1]
    unused = np.r_[matrix[~neurons].ravel(), biases[~neurons], layout.output[~neurons], layout.terms[~terms]]
    network = replace(network, hidden=(*network.hidden[:-1], int(neurons.sum())), terms=kept_terms)
    return replace(model, network=network, weights=np.delete(model.weights, unused))


def _relative_sizes(model: Model, F: Floats) -> Floats:
    """For each unit, the least ratio of neo-Hooke's Kirchhoff stress with E = 1 to its own, over the probes."""
    probes = probes_around(model, F)
    stretches = np.diagonal(probes, axis1=1, axis2=2)
    along_x = replace(model, fibre_angle=0.0)
    _, derivatives = features(along_x, invariants.values(probes, along_x.fibres))
    gradients = invariants.gradients(probes, along_x.fibres)
    # The principal stresses, (probes, 3, units) and (probes, 3). Neo-Hooke's are E/3 (stretch² - 1).
    own = np.einsum("nkii,ni,nku->niu", gradients, stretches, derivatives[..., :-1])
    neo_hookean = (stretches**2 - 1) / 3
    if model.incompressible:
        own = own - own.mean(axis=1, keepdims=True)
        neo_hookean = neo_hookean - neo_hookean.mean(axis=1, keepdims=True)
    ratios = (np.linalg.norm(own, axis=1) / np.linalg.norm(neo_hookean, axis=1, keepdims=True)).max(axis=0)
    # I5 has no stress left once it is free of stress at rest. It only balances the other functions of the fibres.
    return 1 / np.where(ratios > _STRESS_FREE, ratios, 1.0)


def probes_around(model: Model, F: Floats) -> Floats:
    """Diagonal deformations (probes, 3, 3) in all modes, out to a little beyond the data F, for fibres along x."""
    J = kin.determinant(F)
    distortions = np.log(np.linalg.svd(F, compute_uv=False) / np.cbrt(J)[:, None])
    # A compression of the data is as far from rest as the equibiaxial tension that goes with it.
    largest = max(distortions.max(), distortions.min() / _MODES.min(), _LEAST_STRAIN)
    strains = np.concatenate([share * _BEYOND_DATA * largest * _MODES for share in _ALONG_MODE])
    if not model.incompressible:
        swelling = np.full(3, np.clip(np.abs(np.log(J)).max(), _LEAST_STRAIN, _LARGEST_SWELLING) / 3)
        larger = strains[len(_MODES) :]
        strains = np.r_[strains, larger + swelling, [swelling, -swelling]]
    if model.network.families:
        # The fibres lie along each principal direction in turn.
        strains = np.concatenate([np.roll(strains, turn, axis=1) for turn in range(3)])
    return np.exp(strains)[:, None] * np.eye(3)
