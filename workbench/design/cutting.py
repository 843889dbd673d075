"""Drawings to cut a specimen from: its outline with a tab for each grip, and the grips' edges as marks. In mm."""

from pathlib import Path

import shapely

from workbench.arrays import Floats
from workbench.design.shape import Shape
from workbench.io.storage import atomic, write_text

TAB = 20.0  # of sheet inside each grip
_MARGIN = 5.0  # of the printed page
_DXF_MILLIMETRES, _DXF_RED, _DXF_BLUE = 4, 1, 5


def write_dxf(path: Path, shape: Shape) -> None:
    import ezdxf

    drawing = ezdxf.new(units=_DXF_MILLIMETRES)  # type: ignore[attr-defined]
    drawing.layers.add("CUT", color=_DXF_RED)
    drawing.layers.add("MARK", color=_DXF_BLUE)
    space = drawing.modelspace()
    space.add_lwpolyline(_outline(shape).tolist(), close=True, dxfattribs={"layer": "CUT"})
    for x, y, radius in _circles(shape):
        space.add_circle((x, y), radius, dxfattribs={"layer": "CUT"})
    for y in (0.0, shape.length):
        space.add_line((0.0, y), (shape.width, y), dxfattribs={"layer": "MARK"})
    with atomic(path) as partial:
        drawing.saveas(partial)


def write_svg(path: Path, shape: Shape) -> None:
    """At true size when it is printed."""
    width = shape.width + 2 * _MARGIN
    height = shape.length + 2 * (TAB + _MARGIN)
    corners = " ".join(f"{x:.3f},{y:.3f}" for x, y in _outline(shape))
    y_upwards = f"translate({_MARGIN:g},{height - _MARGIN - TAB:g}) scale(1,-1)"
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:g}mm" height="{height:g}mm" '
        f'viewBox="0 0 {width:g} {height:g}">',
        f'<g transform="{y_upwards}" fill="none" stroke="red" stroke-width="0.1">',
        f'<polygon points="{corners}"/>',
        *(f'<circle cx="{x:g}" cy="{y:g}" r="{radius:g}"/>' for x, y, radius in _circles(shape)),
        *(f'<path d="M0,{y:g} L{shape.width:g},{y:g}" stroke="blue" stroke-dasharray="2"/>' for y in (0, shape.length)),
        "</g>",
        "</svg>",
    ]
    write_text(path, "\n".join(lines) + "\n")


def _outline(shape: Shape) -> Floats:
    """(corners, 2), with the notches."""
    return shapely.get_coordinates(shape.polygon(TAB).exterior)[:-1]


def _circles(shape: Shape) -> list[tuple[float, float, float]]:
    return [(x, y, radius) for x, y, radius in shape.holes if not shape.is_notch(x)]
