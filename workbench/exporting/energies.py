"""The statements that give each solver the energy and the derivatives that it asks for."""

import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from workbench.exporting.trace import Trace
from workbench.materials import symmetric as sym
from workbench.materials.functions import NUMPY, Functions, Scalar
from workbench.materials.jet import differentiate
from workbench.materials.material import Material
from workbench.materials.mechanism import Strain
from workbench.materials.step import finish_step

# Abaqus's order in UI2 and UI3, with 0 for the first invariant, 1 for the second and 2 for J.
# An entry of UI3 is the derivative of its pair with respect to J.
_SECOND = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
_THIRD = ((0, 0), (1, 1), (0, 1), (0, 2), (1, 2), (2, 2))


def invariant_names(material: Material) -> list[str]:
    return ["I1", "I2", "J", *(f"I{k}_{family + 1}" for family in range(len(material.fibres)) for k in (4, 5))]


def uhyper_statements(material: Material) -> dict[str, str]:
    """Set U, UI1, UI2 and UI3 from the isochoric invariants BI1 and BI2 and the volume ratio AJ."""

    def energy(values: Sequence[Scalar], fn: Functions) -> Scalar:
        I1, I2, J = values
        if material.incompressible:
            return material.potential([I1, I2, 1.0], fn)
        scale = J ** (2 / 3)
        return material.potential([I1 * scale, I2 * scale * scale, J], fn)

    trace = Trace()
    I1, I2, J = (trace.symbol(name) for name in ("BI1", "BI2", "AJ"))
    jet = differentiate(energy, [I1, I2, J], trace.functions, order=2)
    second = jet.second or {}
    third = trace.slopes([second.get(pair, 0.0) for pair in _THIRD], J)
    outputs = {"U(1)": jet.value, "U(2)": energy([I1, I2, 1.0], trace.functions)}
    outputs |= {f"UI1({k + 1})": jet.first.get(k, 0.0) for k in range(3)}
    outputs |= {f"UI2({k + 1})": second.get(pair, 0.0) for k, pair in enumerate(_SECOND)}
    outputs |= {f"UI3({k + 1})": x for k, x in enumerate(third)}
    return {"energy": _fixed_form(trace.assignments(outputs, _double))}


def umat_statements(material: Material) -> dict[str, str]:
    """One step from C = F^T F, each family's a a, the state OLD and DT: set S, DS = dS/dC, the state NEW, and PSI."""
    trace = Trace()
    C = _symbols(trace, lambda k: f"C({k + 1})", sym.IN_SPACE)
    old = _symbols(trace, lambda k: f"OLD({k + 1})", material.memory.size)
    families = range(1, len(material.fibres) + 1)
    fibres = [[trace.symbol(f"AA({k + 1},{family})") for k in range(sym.IN_SPACE)] for family in families]

    fn = replace(trace.functions, held=NUMPY.held)  # the derivatives are taken here, so Fortran has nothing to hold
    steps = material.memory.begin(old, trace.symbol("DT"), fn)
    end = finish_step(material, steps, C, fibres, fn)
    outputs = {f"S({a + 1})": x for a, x in enumerate(end.stress)}
    outputs |= {f"DS({a + 1},{b + 1})": x for a, row in enumerate(end.moduli) for b, x in enumerate(row)}
    outputs |= {f"NEW({k + 1})": x for k, x in enumerate(end.state)}
    outputs["PSI"] = end.free_energy
    return {"step": _fixed_form(trace.assignments(outputs, _double))}


def python_statements(material: Material) -> dict[str, str]:
    """Set psi and W from the invariants x, and a step's loss, stress and new state. UFL differentiates them."""
    trace = Trace()
    fn = trace.functions
    values = _symbols(trace, lambda k: f"x[{k}]", len(invariant_names(material)))
    C = _symbols(trace, lambda k: f"C[{k}]", sym.IN_SPACE)
    old = _symbols(trace, lambda k: f"old[{k}]", material.memory.size)

    steps = material.memory.begin(old, trace.symbol("dt"), fn)
    response = material.memory.update(steps, Strain(C, trace.symbol("J"), trace.symbol("W")), fn)
    update = {"loss": response.loss}
    update |= {f"stress[{k}]": x for k, x in enumerate(response.stress or ())}
    update |= {f"new[{k}]": x for k, x in enumerate(response.state)}
    blocks = {
        "energy": {"psi": material.potential(values, fn)},
        "distortional": {"psi": material.distortional_energy(values, fn)},
        "update": update,
    }
    return {
        name: "\n".join(f"    {statement}" for statement in trace.assignments(outputs, repr))
        for name, outputs in blocks.items()
    }


def _symbols(trace: Trace, entry: Callable[[int], str], count: int) -> list[Scalar]:
    """The entries of an array, which ``entry`` spells."""
    return [trace.symbol(entry(k)) for k in range(count)]


def _double(number: float) -> str:
    """Without the exponent letter D, Fortran would round the number to single precision."""
    mantissa, _, exponent = repr(number).partition("e")
    return f"{mantissa}D{int(exponent or 0)}"


def _fixed_form(statements: Iterable[str]) -> str:
    """Statements in columns 7 to 72, with a continuation mark in column 6."""
    wrapper = textwrap.TextWrapper(72, initial_indent=" " * 6, subsequent_indent="     & ", break_on_hyphens=False)
    return "\n".join(wrapper.fill(statement.upper()) for statement in statements)
