"""How often a sound test gets a warning, and how often a faulty one gets none that names its fault.

    python benchmarks/faults.py

Each test goes from files to a verified model. benchmarks/measuring.py does the same for clocks and preloads.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import ufl
from laboratory import SPECIMENS, Test, outline
from rubbers import RUBBERS, Rubber, reference
from scipy.ndimage import gaussian_filter, map_coordinates

import workbench
from workbench.materials.settings import ReferenceSettings


def pulled(folder: Path, material, specimen: str = "square", **settings) -> Test:
    *shape, travel = SPECIMENS[specimen]
    settings = settings if "programme" in settings else {"displacement": 0.8 * travel} | settings
    return Test(folder, outline(*shape), material, spacing=1.5, **{"frames": 8} | settings)


def spoiled(test: Test, rng: np.random.Generator) -> Test:
    """With a zoom of up to 0.1 % from motion towards the camera, correlated noise, and 3 % of the points lost."""
    frames, places = len(test.u), test.points + test.u
    fields = gaussian_filter(rng.normal(size=(2 * frames, 200, 200)), (0, 4, 4))
    smooth = np.array([map_coordinates(field, test.points.T) for field in fields]) * 0.006 / fields.std()
    zoom = rng.uniform(-1e-3, 1e-3, (frames, 1, 1)) * (places - places.mean(axis=1, keepdims=True))
    test.u = test.u + zoom + smooth.reshape(frames, 2, -1).mT
    test.u[rng.random(test.u.shape[:2]) < 0.03] = np.nan
    return test


def with_spot(folder: Path, factor: float, radius: float) -> Test:
    """Neo-Hooke, with its stiffness times ``factor`` in a circle."""

    def energy(I1, I2, fn):
        if not isinstance(I1, ufl.core.expr.Expr):  # outside a mesh, as for the initial modulus
            return 0.2 * I1
        x, y = ufl.SpatialCoordinate(ufl.domain.extract_unique_domain(I1))
        return 0.2 * I1 * ufl.conditional((x - 22) ** 2 + (y - 58) ** 2 < radius**2, factor, 1.0)

    return pulled(folder, Rubber(energy))


def fibres(folder: Path, k1: float, angle: float) -> Test:
    law = ReferenceSettings(law="holzapfel", incompressible=True, fibre_angle=angle, parameters={"k1": k1, "k2": 0.01})
    return pulled(folder, law.material(), displacement=35)


def shifted(test: Test) -> Test:
    test.u, test.force = test.u[:-1], test.force[1:]
    return test


def tests(folder: Path) -> Iterator[tuple[str, Path, str]]:
    """What each is, its scenario, and the words of the warning that it needs. A sound one needs none."""
    rng, files = np.random.default_rng(0), folder / "test"
    for number, (name, material) in enumerate(RUBBERS.items()):
        test = pulled(folder, material, specimen := list(SPECIMENS)[number % 3])
        yield f"{name}, {specimen}, noise 0.02 mm", test.record(files, number, noise=0.02), ""
        yield f"{name}, {specimen}, imperfect", spoiled(test, rng).record(files, number), ""
    for law in ("neo-hooke", "ogden"):
        test = pulled(folder, reference(law, incompressible=False))
        yield f"compressible {law}, one camera", test.record(files, keys='out_of_plane = "unknown"'), ""
        yield (
            f"compressible {law} as incompressible",
            test.record(files, keys='out_of_plane = "incompressible"'),
            "declared",
        )
    cycle, hold = {"programme": ((10, 50), (16, 20))}, {"programme": ((4, 50), (16, 50))}
    yield "elastic, cycle", pulled(folder, RUBBERS["gent"], **cycle).record(files), ""
    yield "elastic, hold", pulled(folder, RUBBERS["gent"], **hold).record(files), ""
    for r in (3.0, 8.0):
        test = pulled(folder, reference("gent", softening={"r": r}), **cycle)
        yield f"softening by up to {1 / r:.0%}", test.record(files), "material.behaviour"
    for modulus in (0.25, 0.06):
        test = pulled(folder, reference("gent", branches=[{"modulus": modulus, "time": 5.0}]), **hold)
        yield f"hold, a branch of {modulus / 0.4:.0%} of the modulus", test.record(files), "material.behaviour"
    for factor, radius in ((3.0, 5), (0.4, 5), (1.6, 6), (3.0, 3)):
        yield (
            f"spot of {radius} mm, {factor} times as stiff",
            with_spot(folder, factor, radius).record(files),
            "uniform material",
        )
    for k1, angle in ((0.1, 30), (0.03, 60), (0.01, -45), (0.03, 90)):
        yield f"fibres at {angle} degrees, k1 = {k1}", fibres(folder, k1, angle).record(files), "isotropy"
    yield "forces shifted by a frame", shifted(pulled(folder, RUBBERS["yeoh"])).record(files), "shifted"
    test = pulled(folder, reference("gent", incompressible=False, K=100.0))
    yield "K = 250 mu, thickness measured", test.record(files), "bulk modulus"


if __name__ == "__main__":
    wrong = {"false alarms": [], "misses": []}
    print("| test | right | warnings |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as name:
        for what, scenario, words in tests(Path(name)):
            warnings = workbench.run(scenario, f"{name}/run", settings={"stop_after": "verify"}).summary["warnings"]
            right = any(words in sentence for sentence in warnings) if words else not warnings
            wrong["misses" if words else "false alarms"].append(not right)
            print(f"| {what} | {'yes' if right else '**no**'} | {'; '.join(s[:60] for s in warnings)} |", flush=True)
    print("\n" + ", ".join(f"{kind}: {sum(flags)} of {len(flags)}" for kind, flags in wrong.items()))
