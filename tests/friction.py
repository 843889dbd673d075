"""An example of a new mechanism of memory, whole in this one file: internal friction, whose loops ignore the rate.

It is a neo-Hookean spring in series with an endochronic slider. With C = J^(-2/3) F^T F and the state Cp,

    psi = mu/2 (C : Cp^-1 - 3),        dCp = (C - (C : Cp^-1) Cp / 3) |dC| / reach

The state follows the strain as that of a Maxwell element does, but over a length of path in place of a time.
"""

from dataclasses import dataclass
from math import exp, log

from workbench.materials import symmetric as sym
from workbench.materials.mechanism import Mechanism, Unknown, Update, Variable

_LEAST_PATH = 1e-8  # rounds off |dC|, which has no derivative where the strain stands still


@dataclass(frozen=True)
class Friction(Mechanism):
    modulus: float  # mu, MPa
    reach: float  # the change of C over which the slider forgets

    behaviour = "friction"
    phenomenon = "friction"
    stored_as = "friction"
    in_MPa = ("modulus",)
    variables = (
        Variable("C_last", "J^(-2/3) C - 1 at the end of the last increment", tensor=True, shared=True),
        Variable("Cp", "the strain Cp - 1 of a slider", tensor=True),
    )

    def update(self, step, strain, fn):
        """Cp relaxes towards the mean C of the step, and is then made to keep its volume."""
        change = sym.combination([1.0, -1.0], [strain.C, step["C_last"]])
        path = fn.sqrt(sym.inner(change, change) + _LEAST_PATH**2) / self.reach
        kept = fn.exp(-path)
        gained = (1.0 - kept) / 2
        Cp = sym.unimodular(sym.combination([kept, gained, gained], [step["Cp"], step["C_last"], strain.C]))
        return Update({"C_last": strain.C, "Cp": Cp}, stress=[x * self.modulus for x in sym.cofactor(Cp)])

    def stored_energy(self, state, strain, fn):
        return (sym.inner(strain.C, sym.cofactor(state["Cp"])) - 3.0) * (self.modulus / 2)

    def dissipated(self, start, middle, end, fn):
        """-mu/2 C : d(Cp^-1), by the midpoint rule."""
        change = sym.combination([1.0, -1.0], [sym.cofactor(start["Cp"]), sym.cofactor(end["Cp"])])
        return sym.inner(middle["C_last"], change) * (self.modulus / 2)

    @classmethod
    def admissible(cls, elements):
        return super().admissible(elements) and all(element.reach > 0 for element in elements)

    @classmethod
    def unknowns(cls, count, scales):
        """mu over the test's shear modulus, and ln reach."""
        return [
            Unknown(centre=0.0, deviation=1.0, start=0.1, non_negative=True, linear=True),
            Unknown(centre=0.0, deviation=2.0, start=0.0),
        ]

    @classmethod
    def from_unknowns(cls, x, scales):
        return [cls(modulus=x[0] * scales.stiffness / 3, reach=exp(x[1]))]

    @classmethod
    def to_unknowns(cls, elements, scales):
        (element,) = elements
        return [3 * element.modulus / scales.stiffness, log(element.reach)]
