"""The mesh of an Abaqus or CalculiX input file: nodes, elements, sets and surfaces, flat or in parts and instances.

meshio reads neither instances nor surfaces.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from workbench.arrays import Floats, Integers
from workbench.errors import InputError
from workbench.geometry.keywords import GENERATORS, Card, plain, read_cards

SUFFIX = ".inp"
_NONE = np.empty(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Block:
    kind: str  # Abaqus's element type in upper case, such as C3D10H
    labels: Integers  # (elements,)
    cells: Integers  # (elements, nodes): rows of the points, in Abaqus's order


@dataclass(frozen=True, eq=False)
class Deck:
    """Elements are counted through the blocks from 0. A name from an instance is INSTANCE.NAME, and NAME if unique."""

    node_labels: Integers
    points: Floats  # (nodes, 3), with each instance in its place
    blocks: list[Block]
    node_sets: dict[str, Integers]  # rows of the points. Surfaces of nodes are among them.
    element_sets: dict[str, Integers]
    surfaces: dict[str, Integers]  # (faces, 2): the element, and k of its face Sk or else 0
    unread: tuple[str, ...] = ()  # the names of surfaces that are combined or cropped from others


def included_files(path: Path) -> list[Path]:
    """The files that an .inp file includes. None for any other file."""
    files: list[Path] = []
    if path.suffix.lower() == SUFFIX:
        with suppress(InputError):  # reading it will say what is wrong
            read_cards(path, files, [])
    return files[1:]


class _Names(dict[str, Integers]):
    """Sets by name, in which neither blanks nor the case of letters matter."""

    def spelled(self, name: str) -> str:
        return name if name in self else next((known for known in self if plain(known) == plain(name)), name)

    def extend(self, name: str | None, members: Integers) -> None:
        if name:
            name = self.spelled(name)
            self[name] = np.unique(np.concatenate([self.get(name, members), members]), axis=0)


@dataclass
class _Items:
    """The nodes or the elements of one instance, or of the top level."""

    start: int  # the number of the first in the whole deck
    labels: Integers = field(default_factory=_NONE.copy)
    sets: _Names = field(default_factory=_Names)

    def add(self, card: Card, labels: Integers, name: str | None) -> None:
        self.sets.extend(name, self.start + len(self.labels) + np.arange(len(labels)))
        self.labels = np.r_[self.labels, labels]
        distinct, counts = np.unique(self.labels, return_counts=True)
        if (counts > 1).any():
            raise card.fault(f"the label {distinct[counts.argmax()]} is given twice", "Renumber the mesh")

    def find(self, labels: Integers) -> Integers:
        """The number of each label, or -1."""
        if not len(self.labels):
            return np.full(labels.shape, -1)
        order = np.argsort(self.labels)
        rows = order[np.searchsorted(self.labels, labels, sorter=order).clip(max=len(order) - 1)]
        return np.where(self.labels[rows] == labels, self.start + rows, -1)


class _Reader:
    def __init__(self) -> None:
        self.points: list[Floats] = [np.empty((0, 3))]
        self.blocks: list[Block] = []
        # By instance, where "" is the top level.
        self.nodes: dict[str, _Items] = {}
        self.elements: dict[str, _Items] = {}
        self.surfaces: dict[str, _Names] = {}
        self.unread: list[str] = []

    def read(self, scope: str, cards: list[Card], placement: Card | None = None) -> None:
        first = len(self.points)
        self.nodes[scope] = _Items(sum(map(len, self.points)))
        self.elements[scope] = _Items(sum(len(block.labels) for block in self.blocks))
        self.surfaces[scope] = _Names()
        # A card may name what a later one defines.
        readers = {"NODE": self._nodes, "ELEMENT": self._elements, "ELSET": self._set, "NSET": self._set}
        for keyword, read in (readers | {"SURFACE": self._surface}).items():
            for card in cards:
                if card.keyword == keyword and (card.data.strip() or {"NSET", "ELSET"} <= card.options.keys()):
                    with card.reading():
                        read(scope, card)
        if placement:
            with placement.reading():
                self.points[first:] = [_placed(points, placement.rows()) for points in self.points[first:]]

    def _nodes(self, scope: str, card: Card) -> None:
        if not plain(card.options.get("SYSTEM", "R")).startswith("R"):
            raise card.fault("these nodes are not in Cartesian coordinates", "Write them as x, y, z")
        rows = replace(card, data=card.data.lower().replace("d", "e")).rows()  # Fortran's 1.5D0
        table = np.array([[word or "0" for word in [*row, "", "", ""][:4]] for row in rows], dtype=float)
        if not np.isfinite(table).all():
            raise ValueError("a coordinate is not finite")
        self.nodes[scope].add(card, table[:, 0].astype(np.int64), card.options.get("NSET"))
        self.points.append(table[:, 1:])

    def _elements(self, scope: str, card: Card) -> None:
        kind = plain(card.options["TYPE"])
        if "OFFSET" in card.options:
            raise card.fault("these elements leave out nodes by an OFFSET", "Write each with all of its nodes")
        # Only solids have so many nodes that an element takes several lines.
        count = int(solid[1]) if (solid := re.match(r"D?C3D(\d+)", kind)) else len(card.rows()[0]) - 1
        if not solid and re.search(r"[A-Za-z]", card.data):
            return  # what joins instances, as a spring does, names its nodes INSTANCE.LABEL and is no part of the mesh
        table = np.array(card.words(), dtype=np.int64).reshape(-1, 1 + count)
        cells = self.nodes[scope].find(table[:, 1:])
        if (missing := cells < 0).any():
            cause = f"element {table[missing.any(axis=1)][0, 0]} has node {table[:, 1:][missing][0]}, which is missing"
            raise card.fault(cause, "Write the mesh again")
        self.elements[scope].add(card, table[:, 0], card.options.get("ELSET"))
        self.blocks.append(Block(kind, table[:, 0], cells))

    def _members(self, card: Card, scopes: dict[str, _Items], scope: str, words: list[str]) -> Integers:
        """What these labels and names of sets stand for. As in Abaqus, a label of nothing is passed over."""
        instances = {name.lower(): name for name in scopes}
        scope = instances[card.options.get("INSTANCE", scope).lower()]
        labels: dict[str, list[str]] = {}
        found = [_NONE]
        for word in filter(None, words):
            head, dot, tail = word.partition(".")
            owner, word = (instances[head.lower()], tail) if dot and head.lower() in instances else (scope, word)
            if word.isdecimal():
                labels.setdefault(owner, []).append(word)
            elif (name := scopes[owner].sets.spelled(word)) in scopes[owner].sets:
                found.append(scopes[owner].sets[name])
            else:
                raise card.fault(f"there is no set {word!r}", "Define it before this line")
        if "GENERATE" in card.options and card.data.strip():
            known = scopes[scope].labels
            ranges = [[*map(int, row), 1][:3] for row in card.rows()]
            inside = [(low <= known) & (known <= high) & ((known - low) % max(by, 1) == 0) for low, high, by in ranges]
            return scopes[scope].start + np.flatnonzero(np.any(inside, axis=0))
        numbers = np.concatenate([*found, *(scopes[it].find(np.array(labels[it], dtype=np.int64)) for it in labels)])
        return numbers[numbers >= 0]

    def _set(self, scope: str, card: Card) -> None:
        scopes = self.nodes if card.keyword == "NSET" else self.elements
        members = self._members(card, scopes, scope, [word for row in card.rows() for word in row])
        if card.keyword == "NSET" and "ELSET" in card.options:
            members = np.r_[members, self._nodes_of(card, scope, card.options["ELSET"])]
        scopes[scope].sets.extend(card.options[card.keyword], members)

    def _nodes_of(self, card: Card, scope: str, element_set: str) -> Integers:
        elements = self._members(card, self.elements, scope, [element_set])
        starts = np.cumsum([0, *(len(block.labels) for block in self.blocks)])
        chosen = np.split(np.isin(np.arange(starts[-1]), elements), starts[1:-1])
        return np.concatenate([block.cells[own].ravel() for block, own in zip(self.blocks, chosen, strict=True)])

    def _surface(self, scope: str, card: Card) -> None:
        name = card.options["NAME"]
        kind = card.spelled_out(card.options.get("TYPE", "ELEMENT"), ("ELEMENT", "NODE"))
        if card.options.keys() & {"COMBINE", "CROP"}:
            self.unread.append(name)
        elif kind == "NODE":
            self.nodes[scope].sets.extend(name, self._members(card, self.nodes, scope, [r[0] for r in card.rows()]))
        elif kind == "ELEMENT":
            sides: dict[int, list[str]] = {}
            for word, side, *_ in ([*row, ""] for row in card.rows()):
                sides.setdefault(int(side[1]) if re.fullmatch(r"[sS][1-6]", side) else 0, []).append(word)
            for number, words in sides.items():
                elements = self._members(card, self.elements, scope, words)
                self.surfaces[scope].extend(name, np.column_stack([elements, np.full_like(elements, number)]))


def _placed(points: Floats, rows: list[list[str]]) -> Floats:
    """An instance is shifted, and then turned about the axis through two points by an angle in degrees."""
    for row in (np.array([word or "0" for word in row], dtype=float) for row in rows):
        if len(row) <= 3:
            points = points + np.pad(row, (0, 3 - len(row)))
        elif row[6]:
            origin = row[:3]
            axis = row[3:6] - origin
            turn = Rotation.from_rotvec(row[6] * axis / np.linalg.norm(axis), degrees=True)
            points = origin + turn.apply(points - origin)
    return points


def _merged(scopes: dict[str, _Names]) -> dict[str, Integers]:
    full = {f"{scope}.{name}": members for scope, sets in scopes.items() if scope for name, members in sets.items()}
    names = [name.lower() for sets in scopes.values() for name in sets]
    unique = {name: it for sets in scopes.values() for name, it in sets.items() if names.count(name.lower()) == 1}
    return unique | scopes[""] | full


def read_deck(path: Path) -> Deck:
    """Materials, constraints and steps are not read."""
    reader = _Reader()
    top: list[Card] = []
    parts: dict[str, list[Card]] = {}
    instances: list[tuple[Card, list[Card]]] = []
    current = top
    for card in read_cards(path, [], []):
        with card.reading():
            if card.keyword in GENERATORS and card.data.strip():
                cause = f"*{card.keyword} makes or moves nodes or elements, which is not read"
                raise card.fault(cause, "Write the mesh with every node and element spelled out")
            if card.keyword == "PART":
                current = parts.setdefault(card.options["NAME"].lower(), [])
            elif card.keyword == "INSTANCE":
                current = list(parts[card.options["PART"].lower()])
                instances.append((card, current))
            elif card.keyword in ("ENDPART", "ENDINSTANCE"):
                current = top
            else:
                current.append(card)
    for card, cards in instances:
        with card.reading():
            reader.read(card.options["NAME"], cards, card)
    if not instances and len(parts) == 1:
        top = [*next(iter(parts.values())), *top]
    reader.read("", top)
    if not reader.blocks:
        raise InputError(path, "it has no elements", "Give an input file with *NODE and *ELEMENT, and its instances")
    return Deck(
        node_labels=np.concatenate([items.labels for items in reader.nodes.values()]),
        points=np.concatenate(reader.points),
        blocks=reader.blocks,
        node_sets=_merged({scope: items.sets for scope, items in reader.nodes.items()}),
        element_sets=_merged({scope: items.sets for scope, items in reader.elements.items()}),
        surfaces=_merged(reader.surfaces),
        unread=tuple(reader.unread),
    )
