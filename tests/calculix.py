"""Jobs for a real CalculiX."""

import re
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from command import ROOT, environment, launch
from parts import solve
from scipy.spatial.transform import Rotation

from workbench.exporting.writer import export

CUBE = np.array([(x, y, z) for z in (0.0, 1.0) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
SHEAR = np.array([[1.0, 0.8, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]])
GENERAL = np.array([[1.4, 0.5, 0.1], [-0.1, 0.9, 0.2], [0.2, 0.0, 0.85]])
TURNS = Rotation.from_rotvec(np.outer([50, 100, 150], [1, 2, 2]) / 3, degrees=True).as_matrix()
# Far tighter than CalculiX's 0.5 %, so that the iterations show the tangent.
_CONTROLS = "*CONTROLS, PARAMETERS=FIELD\n1e-9, 1., , , 1e-9"


@cache
def ccx():
    return launch(ROOT / "scripts" / "calculix.sh", timeout=1800).stdout.strip()


class Step(NamedTuple):
    displacements: np.ndarray  # (nodes, 3) at its end, NaN where free
    duration: float = 1.0
    increments: int = 1
    adaptive: bool = False  # CalculiX changes the increments as it needs


class Result(NamedTuple):
    forces: np.ndarray  # (steps, nodes, 3)
    residuals: list  # of each increment, the largest residual force of each iteration over the mean force


def user_material(model, folder, constants=None, more_variables=0):
    """Compiles the export, and returns the input lines that its header shows."""
    text = export(model, "calculix", Path("model.json"))
    (folder / "material.f").write_text(text)
    launch("gfortran", "-O1", "-shared", "-fPIC", "material.f", "-o", "libLEARNED.so", cwd=folder)
    name, _, bulk = re.search(r"^C +(\*MATERIAL.*)\nC +(.*)\nC +(.*)", text, re.MULTILINE).groups()
    constants = constants or [float(bulk)]
    lines = [name, f"*USER MATERIAL, CONSTANTS={len(constants)}", ", ".join(map(str, constants))]
    variables = int(re.search(r"^C DEPVAR (\d+)$", text, re.MULTILINE)[1]) + more_variables
    return "\n".join(lines + ["*DEPVAR", str(variables)] * bool(variables))


def run(folder, material, steps, points=CUBE, cells=(range(8),), kind="C3D8", section="", nlgeom=True, status=0):
    """The result, or with another ``status`` what CalculiX printed."""
    lines = ["*NODE, NSET=ALL", *(f"{k + 1}, {x:.12g}, {y:.12g}, {z:.12g}" for k, (x, y, z) in enumerate(points))]
    lines.append(f"*ELEMENT, TYPE={kind}, ELSET=PART")
    for k, cell in enumerate(cells):
        numbers = [str(n + 1) for n in (k, *cell)]
        lines.append(",\n".join(", ".join(numbers[i : i + 16]) for i in range(0, len(numbers), 16)))
    name = re.search(r"^\*MATERIAL, NAME=(\S+)", material, re.MULTILINE)[1]
    lines += [material, f"*SOLID SECTION, ELSET=PART, MATERIAL={name}{section}"]
    for u, duration, increments, adaptive in steps:
        times = f"{duration / increments:.12g}, {duration:.12g}"
        lines += [f"*STEP, INC=10000{', NLGEOM' * nlgeom}"]
        lines += ["*STATIC", f"{times}, 1e-5, 0.05"] if adaptive else [_CONTROLS, "*STATIC, DIRECT", times]
        lines += ["*BOUNDARY"]
        lines += [f"{n + 1}, {i + 1}, {i + 1}, {u[n, i]:.12e}" for n, i in np.argwhere(~np.isnan(u))]
        lines += ["*NODE PRINT, NSET=ALL, FREQUENCY=10000", "RF", "*END STEP"]
    (folder / "job.inp").write_text("\n".join(lines) + "\n")
    done = launch(ccx(), "job", cwd=folder, env=environment() | {"LD_LIBRARY_PATH": str(folder)}, status=None)
    output = re.sub(r" umat_abaqusnl.*\n", "", done.stdout)
    assert done.returncode == status, output[-1000:] + done.stderr
    if status:
        return output
    assert "*ERROR" not in output and "*WARNING reading" not in output, output[:5000]
    rows = re.findall(r"^ +\d+((?: +\S+){3})$", (folder / "job.dat").read_text(), re.MULTILINE)
    forces = np.array([row.split() for row in rows], float).reshape(len(steps), len(points), 3)
    residuals = {}
    for row in re.findall(r"^ +\d.*", (folder / "job.cvg").read_text(), re.MULTILINE):
        step, increment, _, _, _, percent, *_ = row.split()
        residuals.setdefault((step, increment), []).append(float(percent) / 100)
    return Result(forces, list(residuals.values()))


def deformed(F, duration=1.0, increments=1):
    """A step that takes the unit cube to F."""
    return Step(CUBE @ (F - np.eye(3)).T, duration, increments)


def first_piola(forces):
    """The mean P (steps, 3, 3) of the unit cube, from its nodal forces."""
    return forces.swapaxes(1, 2) @ CUBE


def bricks(low, high, counts):
    """The points and the 20-node cells of a box."""
    edges = [(0, 1), (1, 2), (2, 3), (3, 0), (4, 5), (5, 6), (6, 7), (7, 4), (0, 4), (1, 5), (2, 6), (3, 7)]
    nodes = np.r_[2 * CUBE, CUBE[edges].sum(axis=1)]
    lattice = np.concatenate([2 * np.array(corner) + nodes for corner in product(*map(range, counts))])
    unique, cells = np.unique(lattice, axis=0, return_inverse=True)
    return low + unique / 2 / counts * np.subtract(high, low), cells.reshape(-1, 20)


def misfit(got, expected):
    """The largest error of each step, relative to that step's largest stress."""
    return (np.abs(got - expected).max(axis=(1, 2)) / np.abs(expected).max(axis=(1, 2))).max()


def _cube(model, folder, F, durations, increments):
    """P of one element in CalculiX and of the model, with a bulk modulus so low that it hides no error."""
    K = float(model.tangent(np.eye(3)[None])[0, 0, 1, 0, 1]) * model.incompressible
    steps = [deformed(f, duration, increments) for f, duration in zip(F, durations, strict=True)]
    got = first_piola(run(folder, user_material(model, folder, [K]), steps).forces)
    sigma = model.stress_history(np.r_[[np.eye(3)], F][:, None], np.cumsum([0, *durations]))[1:, 0]
    J = np.linalg.det(F)[:, None, None]
    return got, J * (sigma + K * (J - 1) * np.eye(3)) @ np.linalg.inv(F).swapaxes(1, 2)


def sheared_and_turned(model, folder):
    """For an elastic model: a simple shear, then a general stretch that turns by 150 degrees."""
    return _cube(model, folder, np.array([SHEAR, GENERAL, *TURNS @ GENERAL]), [1.0] * 5, 1)


def relaxed(model, folder):
    """Loaded, held twice, turned and half unloaded."""
    F = np.array([GENERAL, GENERAL, GENERAL, TURNS[0] @ GENERAL, (TURNS[0] @ GENERAL + np.eye(3)) / 2])
    return _cube(model, folder, F, [1.0, 2.0, 30.0, 1.0, 3.0], 200)


def twisted(model, folder):
    """The torque of the prism at 30 degrees in CalculiX and in our solver, and CalculiX's residuals."""
    points, cells = bricks([-25, -25, 0], [25, 25, 100], (6, 6, 12) if model.incompressible else (4, 4, 8))
    top, steps = points[:, 2] == 100, []
    for turn in Rotation.from_euler("z", [[15], [30]], degrees=True):
        u = np.where(points[:, 2:] == 0, 0 * points, np.nan)
        u[top] = turn.apply(points[top]) - points[top]
        steps.append(Step(u))
    if model.incompressible:
        # A high bulk modulus needs small increments in a single step, with CalculiX's own laws too.
        steps = [Step(u, increments=20, adaptive=True)]
    result = run(folder, user_material(model, folder), steps, points, cells, "C3D20" + "R" * model.incompressible)
    torque = np.cross((points + u)[top], result.forces[-1, top]).sum(axis=0)[2]
    ours = next(reaction for reaction in solve(model, steps=2).reactions if reaction.name == "top")
    return torque, ours.moment[-1, 2], result.residuals
