"""A part or its section as a checked mesh of the chosen order, with the named surfaces and volumes."""

from dataclasses import dataclass

import numpy as np

from workbench.arrays import Floats, Integers, Mask
from workbench.errors import InputError
from workbench.fem.cells import Cell
from workbench.io.journal import some
from workbench.materials.kinematics import determinant
from workbench.simulation.choosing import chosen_faces, is_chosen
from workbench.simulation.curving import completed, straight
from workbench.simulation.idealisation import Idealisation
from workbench.simulation.obstacles import distance, facets_of
from workbench.simulation.settings import SimulationSettings
from workbench.simulation.sources import Source, outer_faces, read_source
from workbench.simulation.supports import check_held
from workbench.simulation.surfaces import MOST_LISTED, named_faces, node_set, place_of, spelled

_ROUND_OFF = 1e-12  # of a length or a volume, against the part's or a cell's
_FLAT = 1e-6  # of the size of a section
_CELLS_AT_ONCE = 2000  # bounds the memory that the Jacobians take
_MOST_INSIDE = 0.5  # the share of the volume beyond which an obstacle must be the wrong way round


@dataclass(frozen=True, eq=False)
class Surface:
    faces: Integers  # (faces, 2): the cell, and the number of the face in it
    nodes: Integers  # a set of nodes may have some that lie on none of its faces


@dataclass(frozen=True, eq=False)
class Part:
    cell: Cell
    points: Floats  # (nodes, 3), mm
    cells: Integers  # (cells, nodes of a cell), in basix's order
    volumes: Floats  # (cells,)
    surfaces: dict[str, Surface]  # also, under the name of each obstacle, all that it may touch
    regions: Integers  # (cells,): 0 for the part's own material, or the place of its table among the volumes from 1
    boundary: Integers  # the outer faces, if the part may touch itself
    straightened: float  # the share by which the volume changed, as cells that folded were made straight

    @property
    def centres(self) -> Floats:
        return self.cell.values(self.cell.centre)[0] @ self.points[self.cells]

    @property
    def cell_size(self) -> float:
        """Of a typical cell, in mm."""
        return float(np.median(np.ptp(self.points[self.cells], axis=1)[:, : self.cell.dimension].min(axis=1)))


def load_part(settings: SimulationSettings) -> Part:
    source = read_source(settings)
    cell = Cell(source.cell.shape, settings.order)
    faces = _faces(settings, source)

    points, cells = source.points, source.cells
    if cells.shape[1] < len(cell.nodes):
        points, cells = completed(cell, points, cells)
    used, cells = np.unique(cells[:, : len(cell.nodes)], return_inverse=True)
    points = points[used]
    idealisation = Idealisation.of(settings.section)
    if settings.section:
        points = _in_plane(settings.geometry, points, idealisation)

    folded, volumes = _volumes(cell, points, cells, idealisation)
    curved_volume = volumes.sum()
    if source.generated and folded.any():
        points = _unfolded(cell, points, cells, folded, idealisation)
        folded, volumes = _volumes(cell, points, cells, idealisation)
    if folded.any():
        place = f"near {place_of(points[cells[folded.argmax()]].mean(axis=0))}"
        raise InputError(settings.geometry, f"{folded.sum()} cells are flat or folded", "Mesh it again", place)

    surfaces = {name: Surface(at, np.unique(cells[at[:, :1], cell.faces[at[:, 1]]])) for name, at in faces.items()}
    for name, surface in settings.surfaces.items():
        if not is_chosen(surface) and (members := node_set(source, name)) is not None:
            surfaces[name] = Surface(faces[name], _nodes_of_set(cell, cells, np.isin(used, members), source))
        needs_faces = surface.traction or surface.pressure
        if not len(surfaces[name].nodes) or (needs_faces and not len(faces[name])):
            raise InputError(settings.geometry, f"no face of the part lies on {name!r}", "Name a surface")
    part = Part(
        cell=cell,
        points=points,
        cells=cells,
        volumes=volumes,
        surfaces=surfaces,
        regions=_regions(settings, source),
        boundary=outer_faces(cell, cells) if settings.self_contact else np.empty((0, 2), dtype=int),
        straightened=volumes.sum() / curved_volume - 1,
    )
    _check_outside_obstacles(part, settings)
    check_held(settings, points, cells, {name: surface.nodes for name, surface in surfaces.items()})
    return part


def _in_plane(geometry: str, points: Floats, idealisation: Idealisation) -> Floats:
    """The points of a section, without the round-off in z."""
    slack = _FLAT * np.ptp(points, axis=0).max()
    if np.abs(points[:, 2]).max() > slack:
        raise InputError(geometry, "the section does not lie in the x-y plane", "Move it to z = 0, with y as its axis")
    if idealisation.is_ring and points[:, 0].min() < -slack:
        cause = f"it reaches to x = {points[:, 0].min():.4g} mm, and x is the radius"
        raise InputError(geometry, cause, "Give only the half of the section on the positive side of the y axis")
    return points * [1, 1, 0]


def _faces(settings: SimulationSettings, source: Source) -> dict[str, Integers]:
    """Of each surface, and then those that each obstacle may touch."""

    def of_name(name: str, needed: bool) -> Integers:
        if name in settings.surfaces and is_chosen(settings.surfaces[name]):
            return chosen_faces(name, settings.surfaces[name], source)
        return named_faces(settings.geometry, source, name, needed)

    faces = {name: of_name(name, needed=False) for name in settings.surfaces}
    for name in (name for name, surface in settings.surfaces.items() if surface.wetted_from):
        # No fluid gets under a face that is bonded, or that is a plane of symmetry.
        held = [faces[other] for other, it in settings.surfaces.items() if other != name and any(it.held)]
        sides = [len(source.cell.faces), 1]
        faces[name] = faces[name][~np.isin(faces[name] @ sides, np.concatenate([faces[name][:0], *held]) @ sides)]
    for name, obstacle in settings.obstacles.items():
        if obstacle.surfaces:
            listed = [of_name(surface, needed=True) for surface in obstacle.surfaces]
            faces[name] = np.unique(np.concatenate(listed), axis=0)
        else:
            faces[name] = outer_faces(source.cell, source.cells)
    return faces


def _unfolded(cell: Cell, points: Floats, cells: Integers, folded: Mask, idealisation: Idealisation) -> Floats:
    """A coarse cell that follows a tight curve can fold over, and is sound with straight edges.

    Straightening one may fold its neighbour, so this goes on until all that are folded are straight.
    """
    points = points.copy()
    while folded.any():
        straightened = straight(cell, points, cells[folded])
        if np.abs(points[cells[folded]] - straightened).max() < _ROUND_OFF * np.ptp(points):
            break
        points[cells[folded]] = straightened
        folded, _ = _volumes(cell, points, cells, idealisation)
    return points


def _nodes_of_set(cell: Cell, cells: Integers, members: Mask, source: Source) -> Integers:
    """The members, and each node that was added to the file's cells between corners that are members."""
    corner_is_member = members[cells[:, : len(cell.linear.nodes)]]
    beside_an_outsider = ~corner_is_member @ cell.between.T
    added = slice(source.cells.shape[1], None)
    return np.union1d(np.flatnonzero(members), cells[:, added][~beside_an_outsider[:, added]])


def _regions(settings: SimulationSettings, source: Source) -> Integers:
    regions = np.zeros(len(source.cells), dtype=np.int64)
    for number, name in enumerate(settings.volumes, 1):
        cells = source.volumes.get(spelled(source, name, source.volumes), regions[:0])
        if not len(cells):
            fix = f"It has {some(list(source.volumes), MOST_LISTED)}" if source.volumes else "Tag the cells of the mesh"
            raise InputError(settings.geometry, f"it has no volume {name!r}", fix)
        if other := regions[cells].max():
            cause = f"the volumes {list(settings.volumes)[other - 1]!r} and {name!r} share cells"
            raise InputError(settings.geometry, cause, "Give each cell one material")
        regions[cells] = number
    return regions


def _volumes(cell: Cell, points: Floats, cells: Integers, idealisation: Idealisation) -> tuple[Mask, Floats]:
    """Which cells are flat or folded, and the volumes. Either handedness of a cell is fine."""
    at, weights = cell.quadrature()
    chunks = np.array_split(cells, 1 + len(cells) // _CELLS_AT_ONCE)
    own = points[:, : cell.dimension]
    jacobians = np.concatenate([determinant(cell.gradients(own[chunk], at)) for chunk in chunks])
    sizes = jacobians @ weights
    sound = jacobians * np.sign(sizes)[:, None] > _ROUND_OFF * np.abs(sizes).mean()
    depths = idealisation.depth(points[cells, 0] @ cell.values(at).T)
    return ~sound.all(axis=1), np.abs((jacobians * depths) @ weights)


def _check_outside_obstacles(part: Part, settings: SimulationSettings) -> None:
    for name, obstacle in settings.obstacles.items():
        if obstacle.file and facets_of(obstacle.file).corners.shape[1] != part.cell.dimension:
            cause = (
                "it is a body in space, and the part a section"
                if settings.section
                else "it is flat, and the part is not"
            )
            raise InputError(obstacle.file, cause, "Draw the obstacle as the part is drawn")
        inside = part.volumes @ (distance(obstacle, part.centres).gap < 0) / part.volumes.sum()
        if inside > _MOST_INSIDE:
            fix = "Its normal has to point at the part" if obstacle.normal else "Check its place and its shape"
            raise InputError(f"simulation.obstacles.{name}", f"{100 * inside:.0f} % of the part start inside it", fix)
