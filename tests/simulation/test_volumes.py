"""Parts of several materials."""

import numpy as np
import pytest
from materials import random_model
from parts import FIXED, RUBBER, SYMMETRY, solve, solve_on_ranks

from workbench.errors import InputError
from workbench.materials.homogeneous import homogeneous_test
from workbench.pann.model_file import save_model

STEEL = {"parameters": {"E": 210e3, "nu": 0.3}}
STACK = """SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 2, 2, 1}; Box(2) = {0, 0, 1, 2, 2, HEIGHT}; Coherence;
Transfinite Curve{:} = 3; Transfinite Surface{:}; Recombine Surface{:}; Transfinite Volume{:};
Physical Volume("pad") = {1};
"""


def stack(folder, plate=True):
    text = STACK.replace("HEIGHT", "0.5") + 'Physical Volume("plate") = {2};' * plate
    (path := folder / f"stack-{plate}.geo").write_text(text)
    return str(path)


def test_bonded_layers_share_their_stretch_and_add_their_forces(tmp_path):
    model = random_model(incompressible=True)
    save_model(tmp_path / "model.json", model)
    surfaces = SYMMETRY | {"xmax": {"displacement": [1, "free", "free"]}}
    result = solve(
        RUBBER, geometry=stack(tmp_path), surfaces=surfaces, volumes={"plate": {"model": tmp_path / "model.json"}}
    )
    pad, plate = (homogeneous_test(it, "uniaxial", np.array([1.5]))[1][0] for it in (RUBBER, model))
    assert result.reactions[-1].force[-1, 0] == pytest.approx(2 * pad + plate)
    np.testing.assert_allclose(result.first_piola[-1, :, 0, 0], np.where(result.regions, plate, pad), rtol=1e-6)
    assert result.outside[-1].tolist() == (result.regions == 1).tolist()


def test_steel_on_a_learned_rubber_acts_as_a_rigid_plate_also_on_two_ranks(tmp_path):
    model, top = random_model(incompressible=True), {"displacement": [0.3, 0, -0.1], "rotation": 20}
    keys = {"surfaces": {"zmin": FIXED, "zmax": top}, "order": 1}
    alone = solve(model, geometry=stack(tmp_path, plate=False), **keys)
    keys |= {"geometry": stack(tmp_path), "volumes": {"plate": STEEL}}
    iterative = solve(model, **keys, solver="iterative")
    for bonded in (solve(model, **keys), iterative, solve_on_ranks(2, tmp_path, model, **keys)):
        assert bonded.warnings == ()
        np.testing.assert_allclose(bonded.reactions[0].force, alone.reactions[0].force, rtol=1e-3, atol=1e-3)


def test_a_wrong_name_gets_the_list_of_volumes(tmp_path):
    with pytest.raises(InputError, match=r"no volume 'steel'.*pad.*plate"):
        solve(geometry=stack(tmp_path), surfaces={"zmin": FIXED}, volumes={"steel": STEEL})


def test_volumes_that_share_no_nodes_get_a_warning(tmp_path):
    text = STACK.replace("HEIGHT", "0.5").replace("Coherence;", "") + 'Physical Volume("plate") = {2};'
    (path := tmp_path / "loose.geo").write_text(text)
    surfaces = {"zmin": FIXED, "zmax": {"displacement": [0, 0, 0.1]}}
    (warning,) = solve(geometry=str(path), surfaces=surfaces, volumes={"plate": STEEL}, order=1).warnings
    assert "2 separate pieces" in warning
