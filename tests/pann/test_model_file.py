"""model.json of version 3, and edits that must not pass in silence."""

import json
import re

import numpy as np
import pytest
from command import FIXTURES

from workbench import InputError, load_model
from workbench.pann.model_file import save_model

STORED = FIXTURES / "model-3.json"


def test_a_stored_model_of_version_3_still_means_the_same(tmp_path):
    """The file has every input that is a norm, a bulk modulus, a scatter, a name and a sample. It never changes."""
    expected = json.loads((FIXTURES / "model-3-stresses.json").read_text())
    save_model(tmp_path / "again.json", load_model(STORED))
    for model in map(load_model, (STORED, tmp_path / "again.json")):
        assert (model.name, model.sources) == ("NR 60", ("strip", "button"))
        assert (model.bulk_modulus, model.scatter, model.incompressible) == (50.0, 0.03, False)
        for own, key in ((model, "cauchy_stress"), (model.samples[-1], "last_sample")):
            np.testing.assert_allclose(own.cauchy_stress(expected["F"]), expected[key], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("stress_unit", '"kPa"', "stress_unit is 'kPa'.*export --units"),
        ("symmetry", '"transverse"', "symmetry is 'transverse'.*train again"),
        ("weight", "1e400", "not finite"),
        ("weight", "1e200", "far too large"),
        ("weight", "1" + "0" * 400, "damaged"),
        ("bulk_modulus", "1e400", "bulk modulus is negative or not finite"),
        ("bulk_modulus", "null", "fitted as incompressible"),
        ("scatter", "-0.1", "scatter"),
        ("incompressible", "true", "also called incompressible"),
    ],
    ids=lambda text: text[:12],
)
def test_an_edited_entry_is_refused(tmp_path, key, value, cause):
    edited = re.sub(rf'"{key}": [^,\n]+', f'"{key}": {value}', STORED.read_text(), count=1)
    (tmp_path / "model.json").write_text(edited)
    with pytest.raises(InputError, match=cause):
        load_model(tmp_path / "model.json")
