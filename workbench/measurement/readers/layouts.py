"""What each DIC program calls its columns, and what it implies without saying. Its flags are in quality.py."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from workbench.io.table import Table
from workbench.io.units import plain

FIELD = ("x", "y", "z", "ux", "uy", "uz")


def _field(*names: str) -> dict[str, tuple[str, ...]]:
    """Columns for x, y, z, ux, uy and uz. `a|b` gives alternatives, and an empty name none."""
    return {role: tuple(name.split("|")) for role, name in zip(FIELD, names, strict=True) if name}


def _axes(coordinates: str, displacements: str) -> dict[str, tuple[str, ...]]:
    """The same from patterns, in which `@` is x, y or z, `$` is u, v or w, and `#` is 1, 2 or 3."""
    letters = [str.maketrans("@$#", own) for own in ("xu1", "yv2", "zw3")]
    return _field(*(pattern.translate(own) for pattern in (coordinates, displacements) for own in letters))


@dataclass(frozen=True)
class Layout:
    format: str
    title: str
    columns: Mapping[str, tuple[str | int, ...]]  # numbers count only in a table of just these columns, without names
    needs: tuple[str, ...] = ()  # names that must stand in the heading: if one is a letter, in this very case
    preamble: str = ""  # a pattern that must occur above the data
    unit: str = ""  # that the program implies
    pixels: tuple[str, ...] = ()  # columns in pixels beside those of a calibrated field
    deformed: bool = False  # the coordinates move with the specimen
    positions: bool = False  # the displacements may be absent
    arrivals: bool = False  # the columns of ux, uy and uz hold the deformed positions
    zero_is_lost: bool = False
    camera: bool = False  # unless the user chose others, the axes are a camera's: y downwards, and z away from it

    def fits(self, table: Table) -> bool:
        spelled = str if any(len(name) == 1 for name in self.needs) else plain
        absent = set(map(spelled, self.needs)) - set(map(spelled, table.names))
        if absent or not re.search(self.preamble, table.preamble):
            return False
        found = [self.find(table, role) for role in (("x", "y") if self.positions else ("x", "y", "ux", "uy"))]
        return None not in found and len(set(found)) == len(found)

    def find(self, table: Table, role: str) -> int | None:
        by_number = not any(table.names) and len(table.names) == len(self.columns)
        for name in (*self.columns.get(role, ()), *COMMON.get(role, ())):
            if (by_number or isinstance(name, str)) and (column := table.choose(name)) is not None:
                return column
        return None


COMMON: dict[str, tuple[str, ...]] = {
    "id": ("id", "node", "node id", "point", "point id", "subset id", "index", "nid", "node number", "node label"),
    "thickness": ("thickness", "deformed thickness"),
    "frame": ("frame", "step", "stage", "load step", "frame id", "frame number", "image", "scan"),
    "time": ("time", "t", "times"),
    "force": ("force", "load"),
    "fx": ("fx", "force x"),
    "fy": ("fy", "force y"),
}
_UNDEFORMED = "@0|@ ref|ref @"
_PLACE = f"@|{_UNDEFORMED}|coordinate @|coord @|position @|pos @|@ coordinate|@-coordinate|@ position"
_MOVE = "u@|displacement @|displ @|disp @|d@|@ displacement|@-displacement|$|u#|u.u#"
_ARRIVAL = "@|@1|@ def|def @"
_MATCHID = (
    "coor.X|X|Coordinates.Image X|Image X",
    "coor.Y|Y|Coordinates.Image Y|Image Y",
    "coor.Z|Z",
    "disp.Horizontal Displacement U|Horizontal Displacement U|disp.U|Horizontal: u",
    "disp.Vertical Displacement V|Vertical Displacement V|disp.V|Vertical: v",
    "disp.Out-Of-Plane: W|Out-Of-Plane: W|disp.Out-Of-Plane Displacement W|Out-Of-Plane Displacement W|disp.W",
)
_DAVIS = _axes("@", "@-displacement")
_DICE = ("COORDINATE_X", "COORDINATE_Y", "DISPLACEMENT_X", "DISPLACEMENT_Y")
_PYVALE = ("subset_x", "subset_y", "", "disp_u|displacement_u", "disp_v|displacement_v", "")
_PYVALE_STEREO = _axes("stereo_@", "stereo_disp_$ [mm]")
_GOM = r"(?i)#\s*(stage\b|units:\s*length)"

# A frame to which the columns of the file `nodes` were added.
NODE_COLUMNS = ("`nodes` x", "`nodes` y", "`nodes` z")
WITH_NODES = (
    Layout("nodes", "displacements of nodes", _axes("`nodes` @", f"{_MOVE}|disp $")),
    Layout("nodes", "positions of nodes", _axes("`nodes` @", _ARRIVAL), arrivals=True),
)
# The first that fits is taken, so a program's metric columns come before its pixel columns.
LAYOUTS = (
    Layout("davis", "DaVis vectors", _DAVIS, ("x", "x-displacement"), zero_is_lost=True),
    Layout("davis", "DaVis vectors", _axes(_PLACE, _MOVE), preamble="#DaVis", zero_is_lost=True),
    Layout("davis", "DaVis vectors", {"x": (1,), "y": (2,), "ux": (3,), "uy": (4,)}, (), "#DaVis", zero_is_lost=True),
    Layout("vic", "VIC", _field(*"XYZUVW"), ("X", "U", "x", "u"), unit="mm", pixels=tuple("xyuv")),
    Layout("vic", "VIC", _field(*"XYZUVW"), ("X", "U", "sigma"), unit="mm"),
    Layout("vic", "VIC", _field("x_c", "y_c", "", "u_c", "v_c", ""), unit="mm", pixels=tuple("xyuv")),
    Layout("vic", "VIC in pixels", _field("x", "y", "", "u", "v", ""), ("x", "u", "sigma"), unit="px"),
    Layout("opencorr", "OpenCorr stereo", _axes("ref_@", "$"), ("tar_x",), unit="mm", pixels=("x", "y"), camera=True),
    Layout("opencorr", "OpenCorr", _axes("@", "$"), ("ZNCC", "u0"), unit="px"),
    Layout("pyvale", "pyvale stereo", _PYVALE_STEREO, unit="mm", pixels=_PYVALE, camera=True),
    Layout("pyvale", "pyvale", _field(*_PYVALE), unit="px"),
    Layout("spam", "spam", _axes("@pos", "@disp"), ("Xpos", "Xdisp"), unit="px"),
    Layout("dice", "DICe stereo", _axes("MODEL_COORDINATES_@", "MODEL_DISPLACEMENT_@"), unit="mm", pixels=_DICE),
    Layout("istra", "Istra4D", _axes("coordinate_@", "displacement_@"), ("mask",), unit="mm", deformed=True),
    Layout("dice", "DICe", _axes("COORDINATE_@", "DISPLACEMENT_@"), unit="px"),
    Layout("matchid", "MatchID list", _field(*_MATCHID)),
    Layout("matchid", "MatchID list", _field(*"xyzuvw"), ("x_pic",), unit="mm", pixels=("x_pic", "y_pic")),
    Layout("aramis", "ARAMIS node map", _axes("@_undef|@_undf", "u@|$"), unit="mm"),
    Layout("gom", "GOM or ZEISS", _axes(_PLACE, _MOVE), preamble=_GOM, unit="mm", deformed=True, positions=True),
    Layout("table", "table with gradients", _axes(_PLACE, "$"), ("ux", "vx")),  # here ux is du/dx
    Layout("table", "table", _axes(_PLACE, _MOVE)),
    Layout("table", "table of both positions", _axes(_UNDEFORMED, _ARRIVAL), arrivals=True),
    Layout("table", "table", _axes(_PLACE, _MOVE), positions=True),
)
TABLE = LAYOUTS[-1]


def detect_layout(table: Table, format: str | None) -> Layout:
    """The layout of a table. With a ``format`` that is a program's name, one of that program's."""
    if NODE_COLUMNS[0] in table.names:
        return next((layout for layout in WITH_NODES if layout.fits(table)), WITH_NODES[0])
    own = [layout for layout in LAYOUTS if layout.format == format]
    return next((layout for layout in own or LAYOUTS if layout.fits(table)), own[-1] if own else TABLE)
