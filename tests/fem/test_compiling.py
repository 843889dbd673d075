import sys

from command import environment, launch

SCRIPT = """
from workbench.materials.settings import ReferenceSettings
from workbench.parallel import world
from workbench.simulation.solver import SimulationSettings, simulate
material = ReferenceSettings(parameters={{"E": {modulus}}}).material()
simulate(SimulationSettings(parameters={{"divisions": {size}}}, order=1, steps=1), material, world())
"""


def test_forms_are_compiled_once_and_again_after_a_kill(tmp_path):
    def run(modulus, size):
        variables = environment() | {"XDG_CACHE_HOME": str(tmp_path)}
        launch(sys.executable, "-c", SCRIPT.format(modulus=modulus, size=size), env=variables)
        return {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*.so")}

    first = run(1.0, 1)
    assert len(first) == 5
    assert run(7.0, 2) == first
    # This is what a run leaves that is killed while it compiles.
    next(tmp_path.rglob("*.c.cached")).unlink()
    third = run(1.0, 1)
    assert sum(third[file] != first[file] for file in first) == 1
