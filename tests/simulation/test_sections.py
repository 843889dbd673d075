"""Sections, obstacles from files, fluids and self-contact."""

import re

import numpy as np
import pytest
from calculix import ccx
from command import launch
from parts import CUBE, FIXED, NEO_HOOKE, RUBBER, SYMMETRY, builtin, solve, solve_on_ranks
from scipy.integrate import quad

from workbench.cautions import Kind
from workbench.errors import InputError
from workbench.geometry import meshing
from workbench.geometry.shapes import read_shape
from workbench.materials.settings import ReferenceSettings
from workbench.simulation.button import bond_factors
from workbench.simulation.part import load_part
from workbench.simulation.settings import SimulationSettings

ROLLER = {"displacement": ["free", 0, 0]}


def rectangles(folder, *boxes, name="section", cells=(6, 2)):
    """Separate rectangles (x, y, width, height) of quadrilaterals. The k-th has the curves bottom-k, ... left-k."""
    lines = ['SetFactory("OpenCASCADE");']
    for k, (x, y, width, height) in enumerate(boxes):
        first = 4 * k + 1
        lines.append(f"Rectangle({k + 1}) = {{{x}, {y}, 0, {width}, {height}}};")
        lines.append(f"Transfinite Curve{{{first}, {first + 2}}} = {cells[0] + 1 + k};")
        lines.append(f"Transfinite Curve{{{first + 1}, {first + 3}}} = {cells[1] + 1};")
        lines += [
            f'Physical Curve("{side}-{k}") = {{{first + n}}};'
            for n, side in enumerate(("bottom", "right", "top", "left"))
        ]
    lines.append("Transfinite Surface{:}; Recombine Surface{:}; Physical Surface(1) = Surface{:};")
    (folder / f"{name}.geo").write_text("\n".join(lines))
    return str(folder / f"{name}.geo")


def reaction(result, name):
    return next(own for own in result.reactions if own.name == name)


def test_a_thick_tube_takes_the_pressure_of_its_closed_form(tmp_path):
    pressure = 0.12
    surfaces = {"ymin": ROLLER, "ymax": ROLLER, "xmin": {"pressure": pressure}}
    result = solve(RUBBER, geometry=rectangles(tmp_path, (10, 0, 10, 2)), section="axisymmetric", surfaces=surfaces)
    bore = 10 + reaction(result, "xmin").displacement[-1, 0]

    def by_radius(r):
        hoop = r / np.sqrt(r**2 - bore**2 + 100)
        return (hoop**2 - hoop**-2) / (3 * r)

    assert bore > 12
    assert quad(by_radius, bore, np.sqrt(bore**2 + 300))[0] == pytest.approx(pressure, rel=2e-3)
    assert reaction(result, "xmin").force[-1, 0] == pytest.approx(pressure * 2 * np.pi * bore * 2, rel=1e-6)
    assert result.volumes.sum() == pytest.approx(np.pi * 300 * 2)


def test_a_slice_in_plane_strain_gives_the_force_and_the_stiffness_of_pure_shear(tmp_path):
    surfaces = {"xmin": {"displacement": [0, "free", 0]}, "ymin": ROLLER, "ymax": {"displacement": ["free", 1, 0]}}
    geometry = rectangles(tmp_path, (0, 0, 3, 2), cells=(2, 2))
    result = solve(RUBBER, geometry=geometry, section="plane-strain", surfaces=surfaces, steps=12)
    stretch = 1 + result.loads / 2
    top = reaction(result, "ymax")
    np.testing.assert_allclose(top.force[:, 1], stretch - stretch**-3, atol=1e-7)
    np.testing.assert_allclose(top.stiffness, (1 + 3 * stretch**-4) / 2, rtol=0.01)
    assert reaction(result, "ymin").stiffness is None


@pytest.mark.parametrize(
    ("box", "keys", "message"),
    [
        ((-1, 0, 3, 2), {"section": "axisymmetric"}, "x is the radius"),
        ((1, 0, 3, 2), {}, "simulation.section"),
        ((1, 0, 3, 2), {"section": "plane-strain", "surfaces": {"ymin": ROLLER}}, "moving along x"),
    ],
)
def test_a_section_that_cannot_be_one_is_refused(tmp_path, box, keys, message):
    with pytest.raises(InputError, match=message):
        load_part(SimulationSettings(**{"geometry": rectangles(tmp_path, box), "surfaces": {"ymin": FIXED}} | keys))


def test_a_step_outline_is_filled_and_its_edges_are_chosen(tmp_path):
    with meshing.session() as gmsh:
        gmsh.model.occ.addRectangle(1, 0, 0, 8, 6)
        gmsh.model.occ.remove([(2, 1)])
        gmsh.model.occ.addCircle(5, 3, 0, 1)
        gmsh.model.occ.synchronize()
        gmsh.write(str(tmp_path / "outline.step"))
    surfaces = {"hole": FIXED | {"at_point": [6, 3, 0]}}
    part = load_part(
        SimulationSettings(geometry=str(tmp_path / "outline.step"), section="plane-strain", surfaces=surfaces)
    )
    assert part.volumes.sum() == pytest.approx(48 - np.pi, rel=1e-5)
    np.testing.assert_allclose(np.linalg.norm(part.points[part.surfaces["hole"].nodes] - [5, 3, 0], axis=1), 1)


@pytest.fixture(scope="module")
def pin(tmp_path_factory):
    path = tmp_path_factory.mktemp("pin") / "pin.step"
    with meshing.session() as gmsh:
        gmsh.model.occ.addCylinder(0, 0, 0, 0, 0, 10, 3)
        gmsh.model.occ.synchronize()
        gmsh.write(str(path))
    return path


def test_faces_of_a_step_part_are_chosen_by_a_plane_a_box_and_a_point(pin):
    surfaces = {
        "foot": FIXED | {"on_plane": {"point": [0, 0, 0], "normal": [0, 0, 2]}},
        "head": {"in_box": [[-5, -5, 9.99], [5, 5, 11]]},
        "mantle": {"at_point": [3, 0, 5]},
    }
    part = load_part(SimulationSettings(geometry=str(pin), surfaces=surfaces))
    foot, head, mantle = (part.points[part.surfaces[name].nodes] for name in surfaces)
    assert np.allclose(foot[:, 2], 0) and np.allclose(head[:, 2], 10)
    assert np.allclose(np.hypot(*mantle[:, :2].T), 3) and np.ptp(mantle[:, 0]) > 5.9
    with pytest.raises(InputError, match="no outer face"):
        load_part(SimulationSettings(geometry=str(pin), surfaces={"far": FIXED | {"at_point": [30, 0, 0]}}))


def test_the_distance_from_a_solid_in_a_file_is_that_of_its_closed_form(pin):
    points = np.random.default_rng(0).uniform([-5, -5, -2], [5, 5, 12], (400, 3))
    beyond = np.c_[np.hypot(*points[:, :2].T) - 3, np.abs(points[:, 2] - 5) - 5]
    exact = np.linalg.norm(beyond.clip(min=0), axis=1) + beyond.max(axis=1).clip(max=0)
    shape = read_shape(pin)
    found = shape.distance(points)
    np.testing.assert_allclose(found.gap, exact, atol=0.03)
    assert np.median(np.abs(shape.distance(points + 1e-4 * found.normal).gap - found.gap - 1e-4)) < 1e-9


def test_an_obstacle_from_a_file_presses_as_the_same_circle_does(tmp_path):
    (tmp_path / "disc.geo").write_text('SetFactory("OpenCASCADE"); Disk(1) = {0, 6, 0, 4};')
    keys = {
        "geometry": rectangles(tmp_path, (-3, 0, 6, 2), cells=(10, 2)),
        "section": "plane-strain",
        "surfaces": {"ymin": FIXED},
    }
    shapes = [
        {"shape": "file", "file": str(tmp_path / "disc.geo")},
        {"shape": "sphere", "centre": [0, 6, 0], "radius": 4},
    ]
    forces = [
        solve(RUBBER, **keys, obstacles={"roll": shape | {"displacement": [0, -0.3, 0]}}).reactions[-1].force[-1, 1]
        for shape in shapes
    ]
    assert forces[0] == pytest.approx(forces[1], rel=3e-3) and forces[0] < -0.3


def test_bonded_ends_stiffen_a_button_as_gent_and_lindley_found():
    _, factors = bond_factors(aspect=8.0, strain=0.002)
    assert factors[0] == pytest.approx(1 + 2 * (8 / 4) ** 2, rel=0.06)


def two_blocks(folder):
    surfaces = {"xmin": {"displacement": [0, "free", 0]}, "ymin": ROLLER, "ymax": {"displacement": ["free", -1.1, 0]}}
    geometry = rectangles(folder, (0, 0, 3, 2), (0, 2.1, 3, 2), cells=(3, 2))
    return {"geometry": geometry, "section": "plane-strain", "surfaces": surfaces, "steps": 4}


def test_two_blocks_of_one_mesh_are_pressed_together(tmp_path):
    result = solve(RUBBER, **two_blocks(tmp_path), self_contact=True)
    assert reaction(result, "ymax").force[-1, 1] == pytest.approx(0.75 - 0.75**-3, rel=0.01)
    assert result.contact_pressure[-1].max() == pytest.approx((0.75**-2 - 0.75**2) / 3, rel=0.1)
    assert not result.warnings


def test_without_self_contact_a_warning_says_where_and_when_they_overlap(tmp_path):
    (warning,) = solve(RUBBER, **two_blocks(tmp_path)).warnings
    assert warning.kind is Kind.CONTACT and "self_contact" in warning
    assert re.search(r"From (25|50) % of the load", warning)
    assert 1.5 < float(re.search(r"near \([^,]+, ([^,]+),", warning)[1]) < 2.6


@pytest.mark.slow
def test_two_solid_blocks_are_pressed_together_on_two_ranks(tmp_path):
    text = 'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 2, 2, 2}; Box(2) = {0, 0, 2.1, 2, 2, 2};'
    (tmp_path / "blocks.geo").write_text(text)
    surfaces = SYMMETRY | {"zmax": {"displacement": ["free", "free", -0.9]}}
    keys = {"geometry": str(tmp_path / "blocks.geo"), "element_size": 1.5, "surfaces": surfaces, "steps": 3}
    result = solve_on_ranks(2, tmp_path, RUBBER, **keys, self_contact=True)
    assert reaction(result, "zmax").force[-1, 2] == pytest.approx(4 * (0.8 - 0.8**-2) / 3, rel=0.01)


def lip(folder, pressures):
    """A lip that is held at its foot, under a lid. The fluid comes from the left."""
    lid = {"shape": "plane", "point": [0, 2, 0], "normal": [0, -1, 0], "displacement": [[0, -0.1, 0]] * 2}
    wet = {"in_box": [[-1, 0, -1], [3, 3, 1]], "pressure": pressures, "wetted_from": [-1, 1, 0]}
    geometry = rectangles(folder, (0, 0, 1, 2), cells=(6, 6))
    surfaces = {"ymin": FIXED, "wet": wet}
    return {
        "geometry": geometry,
        "section": "plane-strain",
        "surfaces": surfaces,
        "obstacles": {"lid": lid},
        "steps": 4,
    }


def test_a_fluid_pushes_only_up_to_the_contact(tmp_path):
    result = solve(RUBBER, **lip(tmp_path, [0, 0.01]))
    assert reaction(result, "ymin").force[-1, 0] == pytest.approx(-0.01 * 1.9, rel=0.02)
    assert result.leak_pressure is None and not result.warnings


def test_a_seal_leaks_near_its_contact_pressure(tmp_path):
    result = solve(RUBBER, **lip(tmp_path, [0, 1.0]))
    squeezed = result.contact_pressure[2].max()
    assert 0.3 * squeezed < result.leak_pressure < 3 * squeezed
    assert any("leaks" in warning for warning in result.warnings)


def of_scenario(name, **keys):
    return solve(ReferenceSettings(**builtin(name, "reference")).material(), **builtin(name) | keys)


@pytest.mark.slow
@pytest.mark.long
def test_the_axisymmetric_o_ring_agrees_with_the_solid_one():
    plates = {
        "seat": {"shape": "plane", "point": [0, -2, 0], "normal": [0, 1, 0], "friction": 0.2},
        "lid": {
            "shape": "plane",
            "point": [0, 2, 0],
            "normal": [0, -1, 0],
            "displacement": [0, -0.8, 0],
            "friction": 0.2,
        },
    }
    keys = {"geometry": "o-ring-section", "section": "axisymmetric", "parameters": {"divisions": 10}}
    ring = of_scenario("o-ring", **keys, surfaces={}, obstacles=plates)
    quarter = of_scenario("o-ring")
    forces = reaction(ring, "lid").force[-1, 1], 4 * reaction(quarter, "lid").force[-1, 2]
    print("O-ring:", forces)
    assert forces[0] == pytest.approx(forces[1], rel=0.01)


@pytest.mark.slow
def test_the_o_ring_in_its_groove_carries_ten_megapascals():
    result = of_scenario("seal")
    assert result.fluid_pressure[-1] == 10 and not result.stopped and not result.warnings
    assert 10 < result.contact_pressure[-1].max() < 20
    # Along the axis, the fluid, the lid and the flange are in balance.
    axial = [own.force[-1, 1] for own in result.reactions]
    assert abs(sum(axial)) < 1e-6 * max(map(abs, axial))


def in_calculix(folder, result, material, travel, contact=""):
    """The axial force on the top of the same axisymmetric mesh, whose lowest nodes are held along the axis."""
    y = result.points[:, 1]
    cells = result.cells[:, :8].copy()
    corners = result.points[cells[:, :3]]
    clockwise = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, 2] < 0
    cells[clockwise] = cells[clockwise][:, [0, 3, 2, 1, 7, 6, 5, 4]]
    used = np.unique(cells)
    lines = ["*NODE", *(f"{n + 1}, {result.points[n, 0]:.10g}, {y[n]:.10g}, 0" for n in used)]
    lines += [
        "*ELEMENT, TYPE=CAX8R, ELSET=PART",
        *(", ".join(map(str, [k + 1, *cell + 1])) for k, cell in enumerate(cells)),
    ]
    for name, level in (("FOOT", y.min()), ("HEAD", y.max())):
        lines += [f"*NSET, NSET={name}", *(str(n + 1) for n in used if abs(y[n] - level) < 1e-6)]
    lines += ["*MATERIAL, NAME=M", material, "*SOLID SECTION, ELSET=PART, MATERIAL=M"]
    if contact:
        lines += contact(cells)
    lines += [
        "*STEP, NLGEOM, INC=2000",
        "*STATIC",
        "0.02, 1, 1e-6, 0.02",
        "*BOUNDARY",
        f"FOOT, {1 if contact else 2}, 2",
    ]
    lines += ["HEAD, 1, 1"] * bool(contact) + [
        f"HEAD, 2, 2, {travel}",
        "*NODE PRINT, NSET=HEAD, TOTALS=ONLY",
        "RF",
        "*END STEP",
    ]
    (folder / "job.inp").write_text("\n".join(lines) + "\n")
    launch(ccx(), "job", cwd=folder)
    totals = re.findall(r"time +(\S+)\s+\S+ +(\S+)", (folder / "job.dat").read_text())
    times, forces = np.array(totals, float).T
    assert times[-1] == 1
    return np.interp(result.loads, np.r_[0, times], np.r_[0, 180 * forces])  # it models a sector of 2 degrees


@pytest.mark.slow
@pytest.mark.calculix
@pytest.mark.long
def test_a_boot_that_folds_onto_itself_agrees_with_calculix(tmp_path):
    material = ReferenceSettings(law="mooney-rivlin", parameters={"C10": 1.0, "C01": 0.0, "K": 100.0}).material()
    result = solve(material, **builtin("boot"))
    assert not result.stopped and result.contact_pressure[-1].max() > 0.05

    def contact(cells):
        """Each flank is a surface. Those that lie above each other, and face each other, are pairs."""
        uses = np.bincount(cells[:, 4:].ravel())
        element, side = np.nonzero(uses[cells[:, 4:]] == 1)
        middles = result.points[cells[element, 4 + side]]
        faces_up = middles[:, 1] > result.points[cells[element]].mean(axis=1)[:, 1]
        flank = (middles[:, 1] // 8).astype(int)
        is_side = (middles[:, 1] > 1e-6) & (middles[:, 1] < 32 - 1e-6)
        lines = ["*SURFACE INTERACTION, NAME=HARD", "*SURFACE BEHAVIOR, PRESSURE-OVERCLOSURE=LINEAR", "200"]
        for k in range(3):
            for name, chosen in ((f"UP{k}", faces_up & (flank == k)), (f"DOWN{k}", ~faces_up & (flank == k + 1))):
                lines += [
                    f"*SURFACE, NAME={name}",
                    *(f"{e + 1}, S{s + 1}" for e, s in np.c_[element, side][chosen & is_side]),
                ]
            lines += ["*CONTACT PAIR, INTERACTION=HARD, TYPE=SURFACE TO SURFACE", f"UP{k}, DOWN{k}"]
        return lines

    theirs = in_calculix(tmp_path, result, "*HYPERELASTIC, NEO HOOKE\n1.0, 0.02", -20, contact)
    ours = reaction(result, "top").force[:, 1]
    print("boot:", ours, theirs)
    assert np.abs(ours - theirs).max() < 0.02 * np.abs(theirs).max()


@pytest.mark.slow
@pytest.mark.calculix
def test_a_necking_bar_agrees_with_calculix(tmp_path):
    text = """
    Point(1) = {0, 0, 0}; Point(2) = {6.3, 0, 0}; Point(3) = {6.413, 26.667, 0}; Point(4) = {0, 26.667, 0};
    For k In {1:4}
      Line(k) = {k, k % 4 + 1};
    EndFor
    Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
    Transfinite Curve{1, 3} = 5; Transfinite Curve{2, -4} = 19 Using Progression 1.15;
    Transfinite Surface{1}; Recombine Surface{1};
    """
    (tmp_path / "bar.geo").write_text(text)
    slider = {"modulus": 80_000, "yield_stress": 450, "hardening": 1.7, "hardening_strain": 0.1}
    steel = ReferenceSettings(law="mooney-rivlin", parameters={"C10": 1e-3, "C01": 0.0, "K": 164_000}, sliders=[slider])
    surfaces = {"ymin": ROLLER, "ymax": {"displacement": ["free", 5.5, 0]}}
    result = solve(
        steel.material(), geometry=str(tmp_path / "bar.geo"), section="axisymmetric", surfaces=surfaces, steps=30
    )
    p = np.linspace(0, 1, 80) ** 2
    table = "\n".join(f"{450 * 1.7 ** (1 - np.exp(-x / 0.1)):.6g}, {x:.6g}" for x in p)
    elastic = f"{9 * 164_000 * 80_000 / (3 * 164_000 + 80_000):.7g}, {(3 * 164 - 160) / (2 * (3 * 164 + 80)):.6g}"
    theirs = in_calculix(tmp_path, result, f"*ELASTIC\n{elastic}\n*PLASTIC\n{table}", 5.5)
    ours = reaction(result, "ymax").force[:, 1]
    print("bar:", np.abs(ours[1:] / theirs[1:] - 1).max(), ours[-1] / ours.max())
    assert ours[-1] < 0.95 * ours.max()
    np.testing.assert_allclose(ours[1:], theirs[1:], rtol=0.01)


def test_a_stretched_cube_does_not_pass_through_itself():
    assert not solve(NEO_HOOKE, **CUBE, surfaces={"bottom": FIXED, "top": {"displacement": [0.8, 0, -0.5]}}).warnings
