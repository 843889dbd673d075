"""The elements of an Abaqus input file, which may be a whole model or only the lines of its elements."""

import re
from pathlib import Path

import numpy as np

from workbench.arrays import Integers
from workbench.errors import InputError
from workbench.io.journal import some
from workbench.io.limits import MAX_ROWS, check_file, check_lines
from workbench.io.table import Table
from workbench.io.text import read_text
from workbench.measurement.readers.connectivity import Connectivity, corner_columns

PLANE = re.compile(r"CP[SE]|M3D|SFM3D|S[3489]|STRI|DC2D|DS\d")  # plane stress and strain, membranes and shells
SOLID = re.compile(r"D?C3D(\d+)")
LABELS = re.compile(r"[0-9]{1,15}( [0-9]{1,15})+")


def inp_elements(path: Path, solid: bool) -> Connectivity:
    from workbench.geometry.abaqus import read_deck

    _check_size(path)
    text = re.sub(r"(?m)^[ \t]*\*\*.*", "", read_text(path))
    labels = None
    if re.search(r"(?im)^[ \t]*\*(node[ \t]*(,|$)|include)", text):
        deck = read_deck(path)
        blocks = [(block.kind, block.cells) for block in deck.blocks]
        labels = deck.node_labels
    else:
        blocks = _bare_blocks(path, text, solid)
    kinds = SOLID if solid else PLANE
    corners = [
        (cells, corner_columns(cells.shape[1], solid)) for kind, cells in blocks if not kind or kinds.match(kind)
    ]
    if not corners or not all(columns for _, columns in corners):
        found = some([f"{kind or 'elements'} with {cells.shape[1]} nodes" for kind, cells in blocks], 8) or "none"
        wanted = "solid elements" if solid else "plane, membrane or shell elements"
        fix = "Give a mesh of the volume" if solid else 'Give a mesh of the face, or set out_of_plane = "volume"'
        raise InputError(path, f"it needs {wanted}, and it has {found}", fix)
    nodes = np.concatenate([cells[:, columns] for cells, columns in corners])
    return Connectivity(str(path), nodes, by_position=labels is not None, solid=solid, labels=labels)


def inp_nodes(path: Path) -> Table:
    from workbench.geometry.abaqus import read_deck

    _check_size(path)
    deck = read_deck(path)
    return Table(path, ("id", *"xyz"), ("",) * 4, np.column_stack([deck.node_labels, deck.points]))


def _check_size(path: Path) -> None:
    check_file(path)
    check_lines(path, MAX_ROWS, "Give a coarser mesh")


def _bare_blocks(path: Path, text: str, solid: bool) -> list[tuple[str, Integers]]:
    """The type, which may be empty, and the node labels of elements whose nodes are not in the file."""
    first, *pieces = re.split(r"(?m)^[ \t]*\*(.*)", text)
    cards = [("", first)]
    for keyword, data in zip(pieces[::2], pieces[1::2], strict=True):
        if re.match(r"(?i)element\s*(,|$)", keyword):
            kind = re.search(r"(?i)type\s*=\s*(\w+)", keyword)
            cards.append((kind[1].upper() if kind else "", data))
    blocks = []
    for name, data in cards:
        rows = [line.replace(",", " ").split() for line in data.split("\n") if line.strip(", \t")]
        if solid and (count := SOLID.match(name)):  # such an element may take several lines
            words = [word for row in rows for word in row]
            step = 1 + int(count[1][:3])
            rows = [words[start : start + step] for start in range(0, len(words), step)]
        for row in rows:
            if not LABELS.fullmatch(" ".join(row)):
                cause = f"{', '.join(row)[:60]!r} is not an element's number followed by its nodes"
                raise InputError(path, cause, "Correct the line")
        blocks += [
            (name, np.array([row[1:] for row in rows if len(row) == size], np.int64))
            for size in sorted(set(map(len, rows)))
        ]
    return blocks
