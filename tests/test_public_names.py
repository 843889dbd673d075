"""Every public name of an earlier release still works: functions, commands, flags, scenario keys and their choices.

tests/fixtures/public-names-N.json lists what the documents of release N offered, and never changes. In its signatures
`name=` has a default, and `*name` is a keyword only.
"""

import inspect
import json
from operator import attrgetter

import numpy as np
import pytest
from command import FIXTURES

import workbench
from workbench.cli.arguments import make_parser
from workbench.scenario.file import open_scenario
from workbench.scenario.keys import choices, table_model
from workbench.scenario.sections import Scenario

# What each command needs besides the flag that is tried.
REQUIRED = {
    "design": ["--stretch", "2", "--thickness", "2", "--max-width", "100"],
    "init": [],
    "export": ["model.json", "--to", "umat"],
}
SWITCHES = ("--fresh", "-q", "--quiet")


@pytest.fixture(params=sorted(FIXTURES.glob("public-names-*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_functions_take_the_same_arguments_in_the_same_order(released):
    for name, parameters in released["python"].items():
        signature = inspect.signature(attrgetter(name)(workbench))
        own = ["a model"] if name.startswith("Model.") else []
        by_name = {word.strip("*="): word for word in parameters}
        by_position = [word.rstrip("=") for word in parameters if not word.startswith("*")]
        required = [word for word in parameters if not word.endswith("=")]
        signature.bind(*own, *required)
        signature.bind(*own, **by_name)
        bound = signature.bind(*own, *by_position).arguments
        assert [bound[word] for word in by_position] == by_position, name


def test_commands_take_the_same_flags_and_choices(released):
    parser = make_parser()
    for command, flags in released["commands"].items():
        for flag, values in flags.items():
            for value in values or ["1"]:
                words = [flag] if flag in SWITCHES else [flag, value]
                assert parser.parse_args([command, *REQUIRED.get(command, ["demo"]), *words]).command == command


def test_scenarios_take_the_same_keys_and_choices(released):
    for key, values in released["scenario_keys"].items():
        table = Scenario
        for part in key.split("."):
            assert part in table.model_fields, key
            annotation = table.model_fields[part].annotation
            table = table_model(annotation)
        if allowed := choices(annotation):  # otherwise the key takes any text
            assert set(values) <= set(allowed), key


def test_the_built_in_scenarios_still_open(released):
    for name in released["built_in_scenarios"]:
        assert isinstance(open_scenario(name).scenario(), Scenario)


@pytest.mark.parametrize(
    ("file", "behaviour", "incompressible"),
    [("run-1/model.json", "elastic", False), ("run-2/model.json", "softening-viscous", True)],
)
def test_a_model_answers_in_the_documented_shapes(file, behaviour, incompressible):
    model = workbench.load_model(FIXTURES / file)
    F = np.array([np.diag([stretch, stretch**-0.5, stretch**-0.5]) for stretch in (1.05, 1.1)])
    assert isinstance(model, workbench.Model)
    assert (model.behaviour, model.incompressible, model.fibres.shape) == (behaviour, incompressible, (0, 3))
    assert all(isinstance(sample, workbench.Model) for sample in model.samples)
    assert model.energy(F).shape == model.covers(F).shape == (2,)
    assert model.first_piola(F).shape == model.cauchy_stress(F).shape == (2, 3, 3)
    assert model.tangent(F).shape == (2, 3, 3, 3, 3)
    assert model.stress_history(F[:, None], [1.0, 2.0]).shape == (2, 1, 3, 3)

    fresh = model.initial_state(2)
    stress, tangent, state = model.update(F, fresh, 0.1)
    assert (stress.shape, tangent.shape, state.shape) == ((2, 3, 3), (2, 3, 3, 3, 3), fresh.shape)
    assert (fresh.size == 0) == (behaviour == "elastic")


def test_a_run_and_the_errors_keep_their_attributes():
    run = workbench.Run(folder=FIXTURES / "run-2", summary={})
    assert run.model.behaviour == "softening-viscous"
    with pytest.raises(workbench.InputError) as raised:
        workbench.load_model(FIXTURES / "no-such-model.json")
    assert all(isinstance(part, str) for part in attrgetter("file", "place", "cause", "fix")(raised.value))
    assert issubclass(workbench.SolverError, Exception)
