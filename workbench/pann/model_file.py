"""model.json, written and read."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from workbench.errors import InputError
from workbench.io.storage import check_version, write_text
from workbench.materials.memory import MECHANISMS, Memory
from workbench.pann.coverage import Coverage
from workbench.pann.inputs import INPUTS, needs_fibres
from workbench.pann.model import Model
from workbench.pann.network import Network, Term

FORMAT_VERSION = 3  # has inputs, sliders and a bulk modulus that version 2 does not know
_LARGEST_NUMBER = 1e100  # its square and its product with any input are still floats


def save_model(path: Path, model: Model) -> None:
    families = model.network.families
    content = {
        "format_version": FORMAT_VERSION,
        "name": model.name,
        "sources": model.sources,
        "stress_unit": "MPa",
        "incompressible": model.incompressible,
        "symmetry": model.symmetry,
        "fibre_families": families,
        "bulk_modulus": model.bulk_modulus,
        "contraction_seen": model.contraction_seen,
        "behaviour": model.behaviour,
        "scatter": model.scatter,
        "coverage": model.coverage.limits,
        "coverage_regions": model.coverage.regions,
        **_own_numbers(model),
        "samples": [_own_numbers(sample) for sample in model.samples],
    }
    write_text(path, json.dumps(content, indent=1, allow_nan=False) + "\n")


def _own_numbers(model: Model) -> dict[str, Any]:
    """What a sample does not share with its model."""
    network, layout, weights = model.network, model.network.layout, model.weights
    factors = weights[layout.terms].tolist()
    return {
        "fibre_angle": model.fibre_angle if network.families else None,
        "inputs": network.inputs,
        "layers": [{"weights": weights[w].tolist(), "biases": weights[b].tolist()} for w, b in layout.layers],
        "output": weights[layout.output].tolist(),
        "linear": weights[layout.linear].tolist(),
        "terms": [term._asdict() | {"weight": x} for term, x in zip(network.terms, factors, strict=True)],
        "growth": model.growth,
        **{kind.stored_as: [asdict(element) for element in model.memory.of_kind(kind)] for kind in MECHANISMS},
    }


def load_model(path: Path | str) -> Model:
    """Read a `model.json`, without TensorFlow or dolfinx. A missing, damaged or newer file raises `InputError`."""
    path = Path(path)
    fix = "Give a model.json as workbench wrote it, or train the model again"
    try:
        content = json.loads(path.read_bytes())
        check_version(path, content.get("format_version") if isinstance(content, dict) else None, FORMAT_VERSION)
        model = _model(content)
        _check_header(path, content, model.symmetry)
        return replace(model, samples=tuple(_model(content | own) for own in content.get("samples", ())))
    except OSError as error:
        raise InputError(path, f"it cannot be read ({error.strerror})", "Check the path") from error
    except json.JSONDecodeError as error:
        raise InputError(path, f"it is not complete JSON ({error.msg})", fix, f"line {error.lineno}") from error
    except KeyError as error:
        raise InputError(path, f"the entry {error} is missing", fix) from error
    except (ValueError, TypeError, IndexError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(path, f"it is damaged ({error})", fix) from error


def _check_header(path: Path, content: dict[str, Any], symmetry: str) -> None:
    """These entries follow from the others. An edit of one would otherwise seem to work, and change nothing."""
    if content["stress_unit"] != "MPa":
        cause = f'its stress_unit is {content["stress_unit"]!r}, and the numbers of a model are always in "MPa"'
        raise InputError(path, cause, "Restore it. For other units, use workbench export --units")
    if content["symmetry"] != symmetry:
        cause = f"its symmetry is {content['symmetry']!r}, and its numbers are those of a model that is {symmetry!r}"
        raise InputError(path, cause, "Restore it. For another symmetry, set material.symmetry and train again")


def _model(content: dict[str, Any]) -> Model:
    families, incompressible = content["fibre_families"], content["incompressible"]
    if families not in (0, 1, 2) or not isinstance(incompressible, bool):
        raise ValueError("fibre_families must be 0, 1 or 2, and incompressible true or false")
    entries = content.get("terms", [])  # version 1 has neither terms nor memory nor samples
    terms = tuple(Term(entry["input"], entry["power"], float(entry["knot"])) for entry in entries)
    if not all(term.power in range(1, 33) and np.isfinite(term.knot) for term in terms):
        raise ValueError("a term needs a whole power from 1 to 32, and a finite knot")
    names = {*content["inputs"], *(term.input for term in terms)}
    if unknown := {name for name in names if name not in INPUTS or (needs_fibres(name) and not families)}:
        raise ValueError(f"this kind of model has no input {sorted(unknown)[0]!r}")
    hidden = tuple(len(layer["biases"]) for layer in content["layers"])
    network = Network(tuple(content["inputs"]), hidden, bool(content["linear"]), int(families), terms)
    layout = network.layout
    blocks = [(layout.output, content["output"]), (layout.linear, content["linear"])]
    blocks += [(layout.terms, [entry["weight"] for entry in entries])]
    for (matrix, biases), layer in zip(layout.layers, content["layers"], strict=True):
        blocks += [(matrix, layer["weights"]), (biases, layer["biases"])]
    weights = np.empty(layout.size)
    for indices, block in blocks:
        if np.shape(block) != indices.shape and (np.size(block) or indices.size):
            raise ValueError(f"a block of weights has shape {np.shape(block)} and not {indices.shape}")
        weights[indices] = block
    growth, angle = float(content["growth"]), float(content["fibre_angle"]) if families else 0.0
    if not (np.abs([*weights, growth, angle]) < _LARGEST_NUMBER).all():
        raise ValueError("a number is not finite, or far too large")
    if (weights[network.non_negative()] < 0).any() or growth < 0:
        raise ValueError("a weight is negative, so the energy would not be polyconvex")
    limits = {name: (float(low), float(high)) for name, (low, high) in content["coverage"].items()}
    coverage = Coverage(limits, content["coverage_regions"])
    model = Model(network, weights, growth, incompressible, coverage, angle, _memory(content))
    model = replace(model, **_description(content))
    if not layout.outer.size or model.behaviour != content.get("behaviour", "elastic"):
        raise ValueError("it has no energy, or its behaviour is not that of its memory")
    model.covers(np.eye(3)[None])  # raises on a coverage with other measures than this model's
    if not model.isochoric and "volume_ratio" not in limits:
        raise ValueError("it was fitted as incompressible, and has neither that entry nor a bulk_modulus")
    return model


def _description(content: dict[str, Any]) -> dict[str, Any]:
    """What version 3 added."""
    name, sources = content.get("name", ""), content.get("sources", [])
    if not isinstance(sources, list) or not all(isinstance(text, str) for text in (name, *sources)):
        raise ValueError("the name and the sources must be text")
    scatter, K = float(content.get("scatter", 0.0)), content.get("bulk_modulus")
    if not 0 <= scatter < np.inf or not (K is None or 0 < K < _LARGEST_NUMBER):
        raise ValueError("the scatter or the bulk modulus is negative or not finite")
    if K is not None and content["incompressible"]:
        raise ValueError("it has a bulk_modulus, and is also called incompressible")
    seen = content.get("contraction_seen", False)
    if not isinstance(seen, bool) or (seen and not content.get("sliders")):
        raise ValueError("contraction_seen must be true or false, and is true only with sliders")
    described = {"name": name, "sources": tuple(sources), "scatter": scatter, "contraction_seen": seen}
    return described | {"bulk_modulus": K and float(K)}


def _memory(content: dict[str, Any]) -> Memory:
    groups = []
    for kind in MECHANISMS:
        elements = [kind(**entry) for entry in content.get(kind.stored_as, ())]
        if not kind.admissible(elements):
            raise ValueError("a number of its memory is out of range, so the material could make energy")
        groups.append(elements)
    return Memory(*groups)
