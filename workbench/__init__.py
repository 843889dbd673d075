"""From one full-field mechanical test to a polyconvex material model.

The names in ``__all__`` are the public Python interface. Everything else may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from workbench.errors import InputError, SolverError

if TYPE_CHECKING:
    from workbench.api import Run, run
    from workbench.curves.from_arrays import curves_from_arrays
    from workbench.exporting.writer import export
    from workbench.measurement.from_arrays import measurement_from_arrays
    from workbench.pann.model import Model
    from workbench.pann.model_file import load_model

__all__ = [
    "InputError",
    "Model",
    "Run",
    "SolverError",
    "curves_from_arrays",
    "export",
    "load_model",
    "measurement_from_arrays",
    "run",
]

# Imported on first use: the command has to start at once, and to limit the threads before NumPy loads.
_MODULES = {
    "Model": "pann.model",
    "Run": "api",
    "curves_from_arrays": "curves.from_arrays",
    "export": "exporting.writer",
    "load_model": "pann.model_file",
    "measurement_from_arrays": "measurement.from_arrays",
    "run": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'workbench' has no attribute {name!r}")
    return getattr(import_module(f"workbench.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
