"""Units as laboratories write them, and their factors to mm, N, s and MPa."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

type Quantity = Literal["length", "force", "time", "stress"]

FACTORS: dict[Quantity, dict[str, float]] = {
    "length": {"mm": 1, "m": 1e3, "cm": 10, "um": 1e-3, "μm": 1e-3, "micron": 1e-3, "in": 25.4, "inch": 25.4}
    | {"nm": 1e-6, "inches": 25.4, "microns": 1e-3, "millimeter": 1, "millimetre": 1, "meter": 1e3, "metre": 1e3},
    "force": {"n": 1, "kn": 1e3, "cn": 1e-2, "dan": 10, "lbf": 4.4482216152605, "lb": 4.4482216152605}
    | {"kip": 4448.2216152605, "kgf": 9.80665, "gf": 9.80665e-3, "newton": 1, "lbs": 4.4482216152605},
    "time": {"s": 1, "sec": 1, "secs": 1, "seconds": 1, "ms": 1e-3, "msec": 1e-3, "min": 60, "h": 3600},
    "stress": {"mpa": 1, "n/mm2": 1, "n/mm^2": 1, "kpa": 1e-3, "pa": 1e-6, "gpa": 1e3}
    | {"psi": 6.894757293168e-3, "ksi": 6.894757293168, "kgf/cm2": 0.0980665, "n/m2": 1e-6, "n/m^2": 1e-6}
    | {"bar": 0.1},
}
CASE_MATTERS = {"mN": 1e-3, "MN": 1e6}
LONGEST_NAME = 120  # the patterns for a unit take long on a longer one
PIXELS = ("px", "pixel", "pixels", "pix", "voxel", "voxels", "vox")
OTHERS = ("%", "-", "1", "mm/mm", "m/m", "in/in", "deg", "rad", "°", "°c", "v", "cycles", "segments", *PIXELS)


@lru_cache(4096)
def plain(text: str) -> str:
    """For comparing names: without letter case, spacing, underscores and the ways to spell one letter."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", text).casefold())


def factor(unit: str, quantity: Quantity) -> float | None:
    """None when ``unit`` is not a unit of that quantity, or could be either of two."""
    if quantity == "force" and unit in CASE_MATTERS:
        return CASE_MATTERS[unit]
    if quantity == "length" and plain(unit) == "nm" and unit != unit.lower():
        return None  # Nm is a torque
    return None if doubt(unit) else FACTORS[quantity].get(plain(unit))


def doubt(unit: str) -> str:
    """The two meanings of a unit whose letter case may have slipped. Empty for any other."""
    return {"mPa": "millipascals or MPa", "mn": "mN or MN", "Mn": "mN or MN"}.get("".join(unit.split()), "")


def is_unit(text: str) -> bool:
    return plain(text) in (*OTHERS, "mn") or any(plain(text) in known for known in FACTORS.values())


@lru_cache(4096)
def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit in `Load (kN)`, `x [mm]`, `F / N`, `Force in N` or `force_kN`."""
    if len(heading) > LONGEST_NAME:
        return heading, ""
    if bracketed := re.fullmatch(r"(.*?)\s*[\[(（]\s*([^\[\]()]*?)\s*[\])）]", heading):  # noqa: RUF001
        return bracketed[1], bracketed[2]
    suffixed = re.fullmatch(r"(.+?)(?:\s+in\s+|\s*[/,]\s*|[_\s]+)([^\s_/]+)", heading)
    # In `x_min`, `node_1` and `disp_v` the last word belongs to the name.
    if suffixed and is_unit(suffixed[2]) and plain(suffixed[2]) not in ("min", "h", "1", "v", "-"):
        return suffixed[1], suffixed[2]
    return heading, ""
