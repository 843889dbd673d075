import ast
import runpy
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from materials import MEMORY, NETWORKS, random_deformations, random_model
from mpi4py import MPI

from workbench.exporting.writer import export
from workbench.materials.memory import Memory
from workbench.materials.plastic import Slider
from workbench.materials.settings import SliderSettings

MANUAL = (Path(__file__).parents[2] / "docs/export.md").read_text(encoding="utf-8")
ROLLED = SliderSettings(modulus=10, yield_stress=1, hardening=1.5, r_values=(1.8, 1.3, 2.1)).slider()
SLIDERS = Memory([replace(ROLLED, flatness=0.25), Slider(1.0, 0.3, "smooth")])


def exported(model, folder, source="model.json"):
    (folder / "learned.py").write_text(export(model, "ufl", Path(source)))
    return runpy.run_path(str(folder / "learned.py"))


@pytest.mark.parametrize("name", NETWORKS)
def test_energy_is_the_models(name, tmp_path):
    import ufl

    model = random_model(**NETWORKS[name])
    energy = exported(model, tmp_path)["energy"]
    F = random_deformations(3)
    np.testing.assert_allclose([energy(ufl.as_matrix(f.tolist()))(()) for f in F], model.energy(F), atol=1e-12)


@pytest.mark.slow
def test_assembled_stress_and_tangent_of_every_term_with_a_field_of_fibres(tmp_path):
    import ufl
    from dolfinx import fem, mesh

    model = random_model(hidden=(2,), families=1, terms=True)
    learned = exported(model, tmp_path)
    cube = mesh.create_unit_cube(MPI.COMM_SELF, 1, 1, 1)
    space = fem.functionspace(cube, ("Lagrange", 1, (3,)))
    u, change, fibre = (fem.Function(space) for _ in range(3))
    state, direction = random_deformations(2, seed=1)
    u.interpolate(lambda x: (state - np.eye(3)) @ x)
    change.interpolate(lambda x: direction @ x)
    fibre.interpolate(lambda x: np.outer([1.0, 2.0, 2.0], 1 + x[0]))
    F, dx = ufl.Identity(3) + ufl.grad(u), ufl.Measure("dx", metadata={"quadrature_degree": 1})

    power = ufl.inner(learned["first_piola"](F, [fibre]), ufl.grad(change)) * dx
    forms = [
        ufl.derivative(learned["energy"](F, [fibre]) * dx, u, change),
        ufl.derivative(power, u, change),
        learned["cauchy_stress"](F, [fibre])[0, 1] * dx,
    ]
    at = state[None], [[1.0, 2.0, 2.0]]
    expected = [
        np.sum(model.first_piola(*at) * direction),
        np.einsum("ijkl,ij,kl", model.tangent(*at)[0], direction, direction),
        model.cauchy_stress(*at)[0, 0, 1],
    ]
    np.testing.assert_allclose([fem.assemble_scalar(fem.form(form)) for form in forms], expected, rtol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("memory", [MEMORY, SLIDERS], ids=["viscous", "plastic"])
def test_the_update_gives_the_models_stress_tangent_and_state(tmp_path, memory):
    import basix.ufl
    import ufl
    from dolfinx import fem, mesh

    model = replace(random_model(hidden=(2,)), memory=memory)
    cube = mesh.create_unit_cube(MPI.COMM_SELF, 1, 1, 1)
    space = fem.functionspace(cube, ("Lagrange", 1, (3,)))
    names = {"ufl": ufl, "fem": fem, "basix": basix, "mesh": cube, "u": fem.Function(space), "v": fem.Function(space)}
    names |= {"material": SimpleNamespace(**exported(model, tmp_path)), "F": ufl.Identity(3) + ufl.grad(names["u"])}
    setting_up, after_a_step = MANUAL.split("```python")[2].split("```")[0].split("# After each")
    exec(setting_up, names)
    forms = fem.form([names["residual"], ufl.derivative(names["residual"], names["u"], names["v"])])
    direction, state = random_deformations(1, seed=1)[0], model.initial_state(1)
    names["v"].interpolate(lambda x: direction @ x)
    for F, dt in ((np.eye(3), 0.0), (random_deformations(1, 6, 0.5)[0], 0.5), (random_deformations(1, 7)[0], 3.0)):
        names["u"].interpolate(lambda x, F=F: (F - np.eye(3)) @ x)
        names["dt"].value = dt
        P, A, state = model.update(F[None], state, dt)
        expected = np.sum(P * direction), np.einsum("ijkl,ij,kl", A[0], direction, direction)
        np.testing.assert_allclose([fem.assemble_scalar(form) for form in forms], expected, rtol=1e-8, atol=1e-10)
        exec("#" + after_a_step, names)
        assert np.abs(names["state"].x.array.reshape(-1, memory.size) - state).max() < 1e-10


def test_the_example_of_the_manual_has_no_force_and_the_models_stiffness_at_rest(tmp_path, monkeypatch):
    import ufl
    from dolfinx import fem, mesh

    model = random_model(hidden=(2,), incompressible=True)
    monkeypatch.setitem(sys.modules, "material", SimpleNamespace(**exported(model, tmp_path)))
    space = fem.functionspace(mesh.create_unit_cube(MPI.COMM_SELF, 1, 1, 1), ("Lagrange", 1, (3,)))
    names = {"ufl": ufl, "u": fem.Function(space), "v": fem.Function(space)}
    names["v"].interpolate(lambda x: np.outer([1, 0, 0], x[1]))
    exec(MANUAL.split("```python")[1].split("```")[0], names)
    forms = names["residual"], ufl.derivative(names["residual"], names["u"], names["v"])
    shear_modulus = model.tangent(np.eye(3)[None])[0, 0, 1, 0, 1]
    np.testing.assert_allclose([fem.assemble_scalar(fem.form(form)) for form in forms], [0, shear_modulus], atol=1e-12)


def test_the_file_imports_only_ufl_whatever_the_model_is_called():
    text = export(random_model(), "ufl", Path('a"""\nimport os\n"""\\.json'))
    imports = [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert {getattr(node, "module", node.names[0].name) for node in imports} == {"ufl"}


def test_a_plane_gradient_and_a_wrong_count_of_fibres_are_refused(tmp_path):
    import ufl

    energy = exported(random_model(), tmp_path)["energy"]
    with pytest.raises(ValueError, match="plane strain"):
        energy(ufl.Identity(2))
    with pytest.raises(ValueError, match="0 fibre directions"):
        energy(ufl.Identity(3), [(1, 0, 0)])
