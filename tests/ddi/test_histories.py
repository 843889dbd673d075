from dataclasses import replace

import numpy as np
import pytest
from manufactured import CYCLE, FILLED, MEMORY, block, cycled, error, loaded
from mpi4py import MPI
from specimens import plate, pull, strip_mesh

from workbench.ddi.histories import fading_integrals, needs_histories
from workbench.ddi.identification import identify
from workbench.ddi.settings import IdentificationSettings
from workbench.errors import InputError
from workbench.materials.database import load_database, save_database
from workbench.materials.settings import MaterialSettings, ReferenceSettings
from workbench.report.scoring import stress_pairs


def run(*tests, behaviour="auto", **settings):
    return identify(tests, IdentificationSettings(**settings), MaterialSettings(behaviour=behaviour), MPI.COMM_SELF)


def database_error(result, material):
    true, got = stress_pairs(result, material)["material"] * np.sqrt(result.database.weights)[:, None]
    return np.linalg.norm(got - true) / np.linalg.norm(true)


@pytest.mark.parametrize("options", [{}, {"formulation": "adapted"}, {"state_model": "affine"}])
def test_a_like_past_gives_the_stresses_that_strain_alone_cannot(options):
    test, true = loaded(cycled(), FILLED)
    result = run(test, states=40, **options)
    assert error(result.fields[0].material_stress, true, test.volumes()) < 0.05
    assert database_error(result, FILLED) < (0.07 if options.get("state_model") else 0.03)
    assert error(run(test, behaviour="elastic", **options).fields[0].material_stress, true, test.volumes()) > 0.1


def test_a_volume_with_memory():
    material = ReferenceSettings(**MEMORY).material()
    test, _ = loaded(cycled(block(5, 8)), material)
    assert database_error(run(test), material) < 0.03


def test_timed_and_untimed_tests_give_whole_histories_that_survive_their_file(tmp_path):
    material = ReferenceSettings(incompressible=True, softening=MEMORY["softening"]).material()
    timed = loaded(cycled(), material)[0]
    result = run(timed, replace(timed, times=None))
    save_database(tmp_path / "database.csv", result.database)
    database = load_database(tmp_path / "database.csv")
    assert set(np.unique(database.history, return_counts=True)[1]) == {len(CYCLE)}
    np.testing.assert_array_equal(database.times[: len(CYCLE)], timed.times)
    assert np.isnan(database.times[-len(CYCLE) :]).all()
    assert database_error(result, material) < 0.03


def test_a_first_frame_at_time_zero_is_a_jump():
    test = cycled()
    test, _ = loaded(replace(test, times=test.times - test.times[0]), FILLED)
    assert database_error(run(test, states=40), FILLED) < 0.03


def test_a_plain_strip_is_one_history():
    strip = pull(ReferenceSettings(incompressible=True).material(), strip_mesh(4), clamped=False)
    result = run(loaded(cycled(strip), FILLED)[0])
    assert result.stopped_by == "uniform stress"
    assert set(result.database.history) == {0}
    assert database_error(result, FILLED) < 1e-3


def test_auto_looks_for_histories_only_where_the_loading_has_one():
    ramp = cycled(frames=range(8))
    assert not needs_histories([ramp], "auto")
    assert not needs_histories([plate()], "auto")
    assert needs_histories([ramp], "viscous")
    assert needs_histories([ramp, replace(ramp, times=10 * ramp.times)], "auto")
    assert needs_histories([cycled(frames=[0, 1, 2, 2, 2])], "auto")
    assert needs_histories([replace(cycled(frames=[0, 2, 1]), times=None)], "auto")
    assert not needs_histories([cycled()], "elastic")


def test_the_recent_strain_of_a_ramp_and_a_hold_is_that_of_the_closed_form():
    times, tau = np.array([0.5, 2.0, 3.0, 7.0]), np.array([0.7, 20.0])
    ramp = np.minimum(times, 2.0)[:, None]
    expected = 0.1 * tau * (1 - np.exp(-ramp / tau)) * np.exp((ramp - times[:, None]) / tau)
    np.testing.assert_allclose(fading_integrals(0.1 * ramp[:, 0], times, tau), expected)


def test_constant_states_refuse_a_memory():
    with pytest.raises(InputError, match="no memory"):
        run(cycled(), state_model="constant")
