"""Small tests of a known material, quick enough to make in every test of the identification and what follows."""

from dataclasses import replace
from functools import cache

import numpy as np

from workbench.fem.coupon import Coupon
from workbench.fem.elements import Elements
from workbench.fem.loading import Loading
from workbench.fem.timeline import Timeline
from workbench.materials.kinematics import rotation, triangle_areas
from workbench.materials.settings import ReferenceSettings
from workbench.measurement.measurement import KNOWN, UNKNOWN, Boundary, Measurement

NEO_HOOKE = ReferenceSettings().material()
WIDTH, LENGTH, THICKNESS = 20.0, 30.0, 2.0


def _triangles(points, numbers):
    a, b, c, d = (x.ravel() for x in (numbers[:-1, :-1], numbers[1:, :-1], numbers[1:, 1:], numbers[:-1, 1:]))
    triangles = np.r_[np.c_[a, b, c], np.c_[a, c, d]]
    return np.where(triangle_areas(points, triangles)[:, None] > 0, triangles, triangles[:, ::-1])


def plate_mesh(side=12, rings=10):
    """Rings from a tilted elliptical hole out to the rectangle."""
    corners = np.array([[1, -1], [1, 1], [-1, 1], [-1, -1], [1, -1]])
    square = np.concatenate([np.linspace(a, b, side, endpoint=False) for a, b in zip(corners, corners[1:])])  # noqa: B905, RUF007
    turn = np.linspace(0, 2 * np.pi, 4 * side, endpoint=False) - np.pi / 4
    hole = np.c_[np.cos(turn), np.sin(turn)] @ rotation(30) @ np.diag([5.0, 3.5]) @ rotation(30).T
    share = np.linspace(0, 1, rings + 1)[:, None, None] ** 1.3
    points = ((1 - share) * hole + share * square * [WIDTH / 2, LENGTH / 2]).reshape(-1, 2)
    numbers = np.arange(len(points)).reshape(rings + 1, -1)
    return points, _triangles(points, np.c_[numbers, numbers[:, :1]])


def strip_mesh(side=8):
    points = np.stack(np.meshgrid(*[np.linspace(-0.5, 0.5, side + 1)] * 2), axis=-1).reshape(-1, 2) * [WIDTH, LENGTH]
    return points, _triangles(points, np.arange(len(points)).reshape(side + 1, -1))


def pull(
    material=NEO_HOOKE,
    mesh=None,
    strains=None,
    plane_strain=False,
    angle=0.0,
    quadratic=False,
    clamped=True,
    times=None,
    stiffer=None,
):
    """The sheet pulled along y, with its thickness known in each cell. Each cell may be `stiffer` by a factor."""
    points, triangles = mesh or plate_mesh()
    strains = np.linspace(0.06, 0.48, 8) if strains is None else np.asarray(strains)
    role = np.full(points.shape, KNOWN)
    for group, end in enumerate((-LENGTH / 2, LENGTH / 2)):
        role[np.isclose(points[:, 1], end)] = [UNKNOWN if clamped else KNOWN, group]
    kind = "plane-strain" if plane_strain else "incompressible" if material.incompressible else "measured"
    test = Measurement(
        "plate",
        points,
        triangles,
        strains[:, None, None] * points * [0, 1],
        THICKNESS,
        kind,
        Boundary(role, np.zeros((len(strains), 2)), ("lower", "upper")),
        tuple(f"frame {k + 1}" for k in range(len(strains))),
        load_axis=1,
        thickness_at="cells",
        angle=angle,
        times=times,
    )
    elements = Elements.of(test).quadratic() if quadratic else Elements.of(test)
    coupon, targets = Coupon(elements, kind, angle), strains[:, None, None] * elements.points * [0, 1]
    if stiffer is not None:
        coupon.set_thickness(THICKNESS * stiffer)
    timeline = Timeline.of(np.arange(1.0, len(strains) + 1) if times is None else times, 8)
    states = list(Loading(coupon, material, last_step=1e-6).follow(targets, timeline))
    stretches = np.array([state.F[:, 2, 2].reshape(len(triangles), -1).mean(axis=1) for state in states])
    return replace(
        test,
        displacements=np.array([state.displacements[: len(points)] for state in states]),
        boundary=replace(test.boundary, sums=np.array([coupon.members @ state.forces for state in states])),
        thickness_stretch=stretches if kind == "measured" else None,
    )


@cache
def plate(law="neo-hooke", incompressible=False, **options):
    return pull(ReferenceSettings(law=law, incompressible=incompressible).material(), **options)


def with_noise(test, deviation, seed=0):
    noise = np.random.default_rng(seed).normal(0, deviation, test.displacements.shape)
    return replace(test, displacements=test.displacements + noise)


def all_gradients(test):
    return np.concatenate([test.deformation_gradients(frame) for frame in range(test.frames)])


def error_on(test, model, material):
    """The relative RMS error of the model's Cauchy stress over the states of a test."""
    F = all_gradients(test)
    size = 2 if test.out_of_plane == "plane-strain" else 3
    got, true = (m.cauchy_stress(F)[:, :size, :size] for m in (model, material))
    return np.linalg.norm(got - true) / np.linalg.norm(true)
