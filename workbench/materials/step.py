"""The stress at the end of a step with its consistent tangent, for NumPy and for exported Fortran.

In terms of C = F^T F, the equation of materials/mechanism.py is

    S = 2 sum_k (dpsi/dI_k - loss dW/dI_k) dI_k/dC  +  J^(-2/3) (Sm - (Sm : Cbar) Cbar^-1 / 3)

where Sm is the mechanisms' own stress. Running that on Jets of the six components of C gives dS/dC as well. In
dolfinx, UFL does the differentiating: see fem/constitutive.py.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from workbench.materials import symmetric as sym
from workbench.materials.functions import Functions, Scalar
from workbench.materials.jet import Jet, differentiate, lifted
from workbench.materials.mechanism import State, Strain
from workbench.materials.memory import Memory
from workbench.materials.symmetric import Symmetric

type Energy = Callable[[Sequence[Scalar], Functions], Scalar]


class Law(Protocol):
    """What a step needs of a material."""

    @property
    def incompressible(self) -> bool: ...

    @property
    def memory(self) -> Memory: ...

    def potential(self, values: Sequence[Scalar], fn: Functions) -> Scalar: ...

    def distortional_energy(self, values: Sequence[Scalar], fn: Functions) -> Scalar: ...


class StepEnd(NamedTuple):
    stress: list[Scalar]  # the six components of the second Piola-Kirchhoff stress S, MPa
    moduli: list[list[Scalar]]  # dS_a/dC_b, where a change of C_12 is one of C_21 too. Empty unless asked for.
    state: list[Scalar]  # flat
    free_energy: Scalar  # MPa


def finish_step(
    law: Law, steps: Sequence[State], C: Symmetric, fibres: Sequence[Symmetric], fn: Functions, tangent: bool = True
) -> StepEnd:
    """The ``steps`` that the law's memory has begun, ended at C = F^T F. ``fibres`` holds a a of each family."""
    jets = lifted(fn)
    C = [Jet(x, {k: 1.0} if tangent else {}, None) for k, x in enumerate(C)]
    values, gradients = _invariants(C, fibres, jets)
    psi, psi_derivatives = _with_derivatives(law.potential, values, fn, tangent)
    W, W_derivatives = psi, psi_derivatives
    if law.memory.softens and not law.incompressible:
        W, W_derivatives = _with_derivatives(law.distortional_energy, values, fn, tangent)

    J = values[2]
    shrinking = J ** (-2 / 3)
    strain = Strain([x * shrinking for x in C], J, W)
    response = law.memory.update(steps, strain, jets)
    factors = psi_derivatives
    if law.memory.softens:
        factors = [whole - part * response.loss for whole, part in zip(psi_derivatives, W_derivatives, strict=True)]
    S = sym.combination([2.0 * factor for factor in factors], gradients)
    if response.stress is not None:
        S = sym.combination([1.0, shrinking], [S, deviatoric(response.stress, strain.C)])

    state = [_value(x) for x in response.state]
    plain_strain = Strain([x.value for x in strain.C], J.value, W.value)
    return StepEnd(
        stress=[x.value for x in S],
        moduli=[[x.first.get(k, 0.0) for k in range(len(C))] for x in S] if tangent else [],
        state=state,
        free_energy=psi.value + law.memory.stored_energy(state, plain_strain, fn),
    )


def deviatoric(S: Symmetric, C: Symmetric) -> list[Scalar]:
    """S - (S : C) C^-1 / 3 for a unimodular C: the part of S that has no pressure in the deformed body."""
    return sym.combination([1.0, sym.inner(S, C) / -3.0], [S, sym.cofactor(C)])


def _invariants(C: Symmetric, fibres: Sequence[Symmetric], fn: Functions) -> tuple[list[Jet], list[Symmetric]]:
    """I1, I2, J, then I4 and I5 of each family, and the derivative of each by C."""
    cofactor = sym.cofactor(C)
    J = fn.sqrt(sym.determinant(C))
    values = [sym.trace(C), sym.trace(cofactor), J]
    gradients = [sym.IDENTITY, _cofactor_gradient(C, sym.IDENTITY), sym.combination([0.5 / J], [cofactor])]
    for structure in fibres:
        values += [sym.inner(C, structure), sym.inner(cofactor, structure)]
        gradients += [structure, _cofactor_gradient(C, structure)]
    return values, gradients


def _cofactor_gradient(C: Symmetric, N: Symmetric) -> list[Scalar]:
    """d(cof C : N)/dC, which is the mixed term in cof(C + N) = cof C + this + cof N."""
    xx, yy, zz, xy, xz, yz = range(6)

    def both(a: int, b: int) -> Scalar:
        return C[a] * N[b] + C[b] * N[a]

    diagonal = [both(yy, zz) - both(yz, yz), both(xx, zz) - both(xz, xz), both(xx, yy) - both(xy, xy)]
    return [*diagonal, both(xz, yz) - both(xy, zz), both(xy, yz) - both(xz, yy), both(xy, xz) - both(xx, yz)]


def _with_derivatives(energy: Energy, values: Sequence[Jet], fn: Functions, tangent: bool) -> tuple[Jet, list[Jet]]:
    """An energy and its derivatives by the invariants, as Jets of C.

    The energy is the long part, so it is differentiated by its few invariants, and the chain rule does the rest.
    """
    jet = differentiate(energy, [x.value for x in values], fn, order=2 if tangent else 1)
    second = jet.second or {}

    def chained(value: Scalar, derivatives: Sequence[Scalar]) -> Jet:
        change: Scalar = sum(x * derivative for x, derivative in zip(values, derivatives, strict=True))
        return Jet(value, change.first, None)

    places = range(len(values))
    first = [jet.first.get(k, 0.0) for k in places]
    rows = [[second.get((min(k, m), max(k, m)), 0.0) for m in places] for k in places]
    return chained(jet.value, first), [chained(value, row) for value, row in zip(first, rows, strict=True)]


def _value(x: Scalar) -> Scalar:
    return x.value if isinstance(x, Jet) else x
