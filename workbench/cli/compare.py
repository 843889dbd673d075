"""``workbench compare``: models side by side on one page."""

import os
from collections.abc import Sequence
from pathlib import Path

from workbench.errors import InputError
from workbench.pann.model_file import load_model
from workbench.report.comparison import write_comparison

MOST_MODELS = 12


def compare(paths: Sequence[Path], output: Path) -> list[str]:
    """Write the page, and return its findings."""
    if not 2 <= len(paths) <= MOST_MODELS:
        raise InputError(paths[0], f"{len(paths)} models are given", f"Give from 2 to {MOST_MODELS}")
    if output.is_dir() or output.suffix.lower() not in (".html", ".htm"):
        raise InputError(output, "the comparison is one HTML page", "Give a file that ends in .html with -o")
    paths = [path / "model.json" if path.is_dir() else path for path in paths]
    models = [load_model(path) for path in paths]
    output.parent.mkdir(parents=True, exist_ok=True)
    names = _names(paths, [model.name for model in models])
    return write_comparison(output, dict(zip(names, models, strict=True)))


def _names(paths: Sequence[Path], stored: list[str]) -> list[str]:
    """The materials' own, or else what tells their files apart, or else with numbers."""
    common = os.path.commonpath([path.resolve().parent for path in paths])
    places = [os.path.relpath(path.resolve(), common).removesuffix(".json").removesuffix("/model") for path in paths]
    for names in (stored, places):
        if all(names) and len(set(names)) == len(names):
            return names
    return [f"{place} ({number})" for number, place in enumerate(places, start=1)]
