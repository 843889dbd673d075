"""The vector x that the fit finds, and the model that it stands for.

In order: the factors of the dictionary's functions, the fibre angle if it is learned, and the unknowns that each kind
of mechanism declares. All are without unit and of order one, so one damping and one finite difference suit them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from workbench.arrays import Floats, Mask
from workbench.materials.mechanism import Mechanism, Scales, Unknown
from workbench.materials.memory import Memory
from workbench.pann.inference.dictionary import Dictionary
from workbench.pann.inference.prior import Constraints, Prior
from workbench.pann.model import Model
from workbench.pann.network import Term

ANGLE_UNIT = 30.0  # degrees
_ANGLE_DEVIATION = 3.0  # a right angle, so that the prior prefers no direction
_LARGEST_UNKNOWN = 30.0  # a mechanism may take the exponential of one, also in a wild trial step
# The scale of the energy of a material that yields, against that of a rubber. A metal hardens mostly in its slider,
# and a polymer by its network of chains.
_BACK_STRESS = 0.03
_BACK_STRESS_OF_A_POLYMER = 0.2
_OPENING = 20.0  # makes the early terms about as likely as the others
# psi = mu/2 (I1 - 3) - mu ln J + mu/2 (I3 - 1), over Young's modulus 3 mu.
_NEO_HOOKE = {Term("I1"): 1 / 6, Term("-ln(J)"): 1 / 3, Term("I3"): 1 / 6}
_SWELLING = Term("I3")  # free of stress at rest, it is (J - 1)^2

type Kind = type[Mechanism]


@dataclass(frozen=True, eq=False)
class Parameters:
    dictionary: Dictionary
    constraints: Constraints  # on the factors
    learn_angle: bool
    scales: Scales  # of the test, in which the mechanisms measure their unknowns
    counts: Mapping[Kind, int] = field(default_factory=dict)  # how many elements each kind of mechanism has
    opened: bool = False  # the narrow priors of the early terms are widened, for the start of a fit

    # Where each part stands in x

    @property
    def factors(self) -> slice:
        return slice(0, len(self.dictionary.sizes))

    @property
    def elastic(self) -> slice:
        """The factors, and after them the angle if it is learned."""
        return slice(0, self.factors.stop + int(self.learn_angle))

    @cached_property
    def places(self) -> dict[Kind, slice]:
        places = {}
        start = self.elastic.stop
        for kind, count in self.counts.items():
            places[kind] = slice(start, start + len(kind.unknowns(count, self.scales)))
            start = places[kind].stop
        return places

    # What is known of x beforehand

    @cached_property
    def _unknowns(self) -> list[Unknown]:
        dictionary = self.dictionary
        unknowns = [
            Unknown(centre=centre, deviation=scale, start=start, non_negative=True, linear=True)
            for centre, scale, start in zip(
                dictionary.prior_centres, dictionary.prior_scales, dictionary.start, strict=True
            )
        ]
        if self.scales.yield_strain:  # the sliders carry the load. The energy is only a back stress, and a pressure.
            back_stress = _BACK_STRESS_OF_A_POLYMER if self.scales.is_polymer else _BACK_STRESS
            shares = np.where(dictionary.volumetric, 1.0, back_stress)
            pairs = zip(unknowns, shares, strict=True)
            unknowns = [it._replace(centre=0.0, deviation=share * it.deviation) for it, share in pairs]
        if self.learn_angle:
            angle = dictionary.template.fibre_angle / ANGLE_UNIT
            unknowns.append(Unknown(centre=angle, deviation=_ANGLE_DEVIATION, start=angle))
        for kind, count in self.counts.items():
            unknowns += kind.unknowns(count, self.scales)
        return unknowns

    @cached_property
    def prior(self) -> Prior:
        unknowns = self._unknowns
        early = np.flatnonzero(self.dictionary.early)
        scale = np.array([unknown.deviation for unknown in unknowns])
        if self.opened:
            scale[early] *= _OPENING
        return Prior(
            centre=np.array([unknown.centre for unknown in unknowns]),
            scale=scale,
            heavy_tailed=np.arange(len(unknowns)) < self.factors.stop,
            non_negative=np.array([unknown.non_negative for unknown in unknowns]),
            constraints=self.constraints,
            related=early,
        )

    @property
    def is_linear(self) -> Mask:
        """The entries in which the stress is linear, or nearly so, while the others are held."""
        return np.array([unknown.linear for unknown in self._unknowns])

    @property
    def all_linear(self) -> bool:
        """Whether the stress is exactly linear in x as a whole."""
        return not (self.learn_angle or self.counts)

    @property
    def start(self) -> Floats:
        return np.array([unknown.start for unknown in self._unknowns])

    @property
    def directional(self) -> bool:
        """Whether a mechanism has a stress of its own, which need not be coaxial with the strain."""
        return self.memory(self.start).directional

    @property
    def anisotropic(self) -> bool:
        """Whether the fresh material has directions of its own."""
        return self.dictionary.template.network.families > 0 or self.scales.orthotropic

    # From x to a model

    def angle(self, x: Floats) -> float:
        """Of the fibres, in degrees."""
        if self.learn_angle:
            return float(x[self.factors.stop] * ANGLE_UNIT)
        return self.dictionary.template.fibre_angle

    def elements(self, kind: Kind, x: Floats) -> Sequence[Mechanism]:
        own = np.clip(x[self.places[kind]], -_LARGEST_UNKNOWN, _LARGEST_UNKNOWN)
        return kind.from_unknowns(own.tolist(), self.scales)

    def memory(self, x: Floats) -> Memory:
        return Memory([element for kind in self.counts for element in self.elements(kind, x)])

    def model(self, x: Floats) -> Model:
        elastic = self.dictionary.model(x[self.factors])
        return replace(elastic, fibre_angle=self.angle(x), memory=self.memory(x))

    # From a model to x

    def vector(self, elastic: Floats, memory: Memory) -> Floats:
        """With these ``elastic`` entries, and with each kind of ``memory`` that has the right count of elements.

        Any other kind is at its start.
        """
        x = self.start
        x[self.elastic] = elastic
        for kind, count in self.counts.items():
            elements = memory.of_kind(kind)
            if len(elements) == count:
                x[self.places[kind]] = kind.to_unknowns(elements, self.scales)
        return x

    def taken_over(self, other: "Parameters", x: Floats) -> Floats:
        """All that the x of ``other`` parameters, with another memory, has in common with these."""
        if other.counts == self.counts:
            return x
        return self.vector(x[other.elastic], other.memory(x))

    def neo_hookean(self, x: Floats) -> Floats:
        """x with its energy replaced by neo-Hooke's of the data's stiffness, which is stable at any strain."""
        dictionary = self.dictionary
        terms = dictionary.template.network.terms
        moduli = np.zeros(len(dictionary.sizes))
        moduli[len(moduli) - len(terms) :] = [_NEO_HOOKE.get(term, 0.0) for term in terms]
        stiffness = dictionary.stiffness * (_BACK_STRESS if self.scales.yield_strain else 1.0)
        moduli *= stiffness
        if self.scales.yield_strain and _SWELLING in terms:
            moduli[dictionary.terms.start + terms.index(_SWELLING)] += self.scales.yield_modulus / 2
        return np.r_[moduli / dictionary.sizes, x[self.factors.stop :]]

    # Other parameters

    def with_kinds(self, kinds: Sequence[Kind]) -> "Parameters":
        """With these kinds of mechanism. One that is new gets as many elements as it asks for."""
        counts = {kind: self.counts.get(kind, kind.element_count(self.scales)) for kind in kinds}
        return replace(self, counts=counts)

    def about(self, x: Floats) -> "Parameters":
        """The same, with the stress linearised about the fibre angle of x."""
        template = replace(self.dictionary.template, fibre_angle=self.angle(x))
        return replace(self, dictionary=replace(self.dictionary, template=template))
