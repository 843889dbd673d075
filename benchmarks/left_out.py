"""Real materials on data that the fit did not see, beside classical laws that are fitted to the same curves.

    python benchmarks/left_out.py [modes] [loops]

It needs ../shared. All figures are in %.

modes   Each case is fitted in one or two modes and predicted in the others. An error is the relative RMS error of the
        nominal stress, with each curve counting equally. The band is joined with 3 % for the scatter of the data.
loops   VHB is fitted to three loops and predicted in eight others, each of which is another specimen.

A classical law is fitted by least squares from several starts, once to the errors and once to the relative errors.
The table gives it the better of both predictions. The extended tube gets its best of a free beta and two fixed ones,
and the best other law is named by its prediction too. These choices see the data that was left out, so they favour
the classical laws.
"""

import csv
import runpy
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

import workbench
from workbench.pann.model import WIDTH, half_width

SHARED = Path(__file__).resolve().parents[2] / "shared"
CASES = (
    *(f"cases/left-out/{name}" for name in ("treloar-two-modes", "treloar-uniaxial", "james-uniaxial", "brain-cortex")),
    "kawabata/kawabata-uniaxial",
)
STARTS = 12
SMALL_STRESS = 0.05  # of the largest: a relative error is taken over at least this


class Law(NamedTuple):
    """Incompressible. The energy takes the principal stretches (3, n) and the parameters."""

    energy: Callable
    lower: tuple[float, ...]  # moduli are in units of the data's secant shear modulus
    upper: tuple[float, ...]


def first(stretches):
    """I1 - 3."""
    return (stretches**2).sum(axis=0) - 3


def second(stretches):
    """I2 - 3."""
    return (stretches**-2).sum(axis=0) - 3


def extended_tube(stretches, crosslinks, entanglements, locking, beta):
    """Kaliske and Heinrich's. ``locking`` is their delta^2."""
    x = first(stretches)
    chains = (1 - locking) * x / (1 - locking * x) + np.log(1 - locking * x)
    return crosslinks / 2 * chains + 2 * entanglements / beta**2 * (stretches**-beta - 1).sum(axis=0)


def eight_chain(stretches, modulus, inverse_links):
    series = (1 / 2, 1 / 20, 11 / 1050, 19 / 7000, 519 / 673750)
    return modulus * sum(c * inverse_links**k * (first(stretches) + 3) ** (k + 1) for k, c in enumerate(series))


def gent(stretches, modulus, locking):
    return -modulus / (2 * locking) * np.log(1 - locking * first(stretches))


def ogden(stretches, *parameters):
    terms = zip(parameters[::2], parameters[1::2], strict=True)
    return sum(2 * mu / alpha**2 * (stretches**alpha - 1).sum(axis=0) for mu, alpha in terms)


def laws(largest: float) -> dict[str, Law]:
    """For data that reaches this I1 - 3, before which no law may lock."""
    locking = min(0.999 / largest, 0.99)
    return {
        "extended tube": Law(extended_tube, (0, 0, 0, 0.01), (5, 5, locking, 1)),
        "extended tube, beta 0.2": Law(partial(extended_tube, beta=0.2), (0, 0, 0), (5, 5, locking)),
        "extended tube, beta 1": Law(partial(extended_tube, beta=1.0), (0, 0, 0), (5, 5, locking)),
        "neo-Hooke": Law(lambda s, c: c * first(s), (0,), (5,)),
        "Mooney-Rivlin": Law(lambda s, a, b: a * first(s) + b * second(s), (0, 0), (5, 5)),
        "Yeoh": Law(lambda s, a, b, c: np.polyval([c, b, a, 0], first(s)), (0, -50, 0), (5, 50, 500)),
        "Arruda-Boyce": Law(eight_chain, (0, 0), (5, 1)),
        "Gent": Law(gent, (0, 1e-6), (5, 0.999 / largest)),
        "Gent-Gent": Law(
            lambda s, a, b, c: gent(s, a, b) + c * np.log(1 + second(s) / 3), (0, 1e-6, 0), (5, 0.999 / largest, 15)
        ),
        "Ogden, 1 term": Law(ogden, (0, -40), (5, 40)),
        "Ogden, 2 terms": Law(ogden, (0, -40) * 2, (5, 40) * 2),
        "Ogden, 3 terms": Law(ogden, (0, -40) * 3, (5, 40) * 3),
    }


def principal(stretch, lateral):
    return np.array([stretch, lateral, 1 / (stretch * lateral)])


def nominal_stress(law: Law, parameters, stretch, lateral):
    """Along ``stretch`` in a sheet with free faces, as the complex-step derivative of the energy."""
    step = 1e-20
    return law.energy(principal(stretch + 1j * step, lateral), *parameters).imag / step


def fitted(law: Law, stretch, lateral, stress, weights):
    lower, upper = np.array(law.lower, float), np.array(law.upper, float)
    rng, fits = np.random.default_rng(0), []
    for _ in range(STARTS):
        start = rng.uniform(lower, upper) * 10 ** rng.uniform(-1.5, 0)
        fit = least_squares(
            lambda p: weights * (nominal_stress(law, p, stretch, lateral) - stress),
            np.clip(start, lower, upper),
            bounds=(lower, upper),
            x_scale="jac",
            max_nfev=300,
        )
        fits.append(fit)
    return min(fits, key=lambda fit: fit.cost).x


def classical_errors(case: Path, score: dict) -> dict[str, float]:
    """Of each law in the curves left out. One that locks before their end has an infinite error."""
    curves = [
        (stretch[side], stretch[side] ** score["LATERAL_EXPONENT"][mode], stress[side])
        for mode, stretch, stress in score["modes"](case / "curves.csv")
        for side in (stretch > 1, stretch < 1)
        if side.any()
    ]
    stretch, lateral, stress = map(np.concatenate, zip(*curves, strict=True))
    neo_hooke = stretch - stretch**-3 * lateral**-2
    modulus = stress @ neo_hooke / (neo_hooke @ neo_hooke)
    absolute = np.concatenate([np.full(len(own), 1 / np.linalg.norm(own)) for *_, own in curves])
    relative = np.concatenate(
        [1 / np.sqrt(len(own)) / np.maximum(np.abs(own), SMALL_STRESS * np.abs(own).max()) for *_, own in curves]
    )

    file = case / "truth-left-out.csv"
    names = np.loadtxt(file, str, delimiter=",", skiprows=1, usecols=0)
    *states, true = np.loadtxt(file, delimiter=",", skiprows=1, usecols=(1, 2, 3)).T

    def error(law: Law, weights) -> float:
        parameters = fitted(law, stretch, lateral, stress / modulus, modulus * weights)
        got = modulus * nominal_stress(law, parameters, *states)
        result = score["mean_error"]((got[names == name], true[names == name]) for name in set(names))
        return result if np.isfinite(result) else np.inf

    largest = first(principal(stretch, lateral)).max()
    with np.errstate(all="ignore"):
        return {name: min(error(law, absolute), error(law, relative)) for name, law in laws(largest).items()}


def learned(case: Path) -> workbench.Model:
    with tempfile.TemporaryDirectory() as folder:
        return workbench.run(case, folder, settings={"stop_after": "train"}).model


def modes(score: dict) -> None:
    print("| case | error of fit | left out | in the band | its half-width | extended tube | best other law | all |")
    print("| --- " * 8 + "|")
    for case in (SHARED / name for name in CASES):
        ours = score["left_out_errors"](learned(case), case)
        errors = classical_errors(case, score)
        tubes = [name for name in errors if name.startswith("extended tube")]
        tube = min(errors[name] for name in tubes)
        best = min(errors.keys() - tubes, key=errors.get)
        print(
            f"| {case.name} | {ours['fit']:.1f} | {ours['left-out']:.1f} | {ours['band']:.0f} | {ours['width']:.0f}"
            f" | {tube:.1f} | {errors[best]:.1f}, {best}"
            f" | {'; '.join(f'{name} {error:.3g}' for name, error in errors.items())} |"
        )


def shares(inside) -> str:
    return " | ".join(f"{100 * share:.0f}" for share in inside.mean(axis=1))


def loops(score: dict) -> None:
    case = SHARED / "cases" / "vhb"
    model = learned(case)
    rows = list(csv.DictReader((case / "truth-curves.csv").read_text().splitlines()))
    print("\n| loop of vhb | error | own scale | error with it | in the band of the mean | in that of a specimen |")
    print("| --- " * 6 + "|")
    errors, inside = [], []
    for test in dict.fromkeys(row["test"] for row in rows):
        columns = [[row[key] for key in ("time", "stretch", "nominal_stress")] for row in rows if row["test"] == test]
        times, stretch, true = np.array(columns, float).T
        in_plane = np.eye(2) * np.c_[stretch, stretch**-0.5][:, None, None]
        got, *samples = (
            np.maximum(score["sheet_history"](own, in_plane, times)[:, 0, 0, 0] / stretch, 0)  # a slack strip has none
            for own in (model, *model.samples)
        )
        of_the_mean = half_width(got, samples - got)
        of_a_specimen = np.hypot(of_the_mean, WIDTH * model.scatter * got)
        scale = got @ true / (got @ got)
        errors.append([100 * np.linalg.norm(factor * got - true) / np.linalg.norm(true) for factor in (1, scale)])
        inside.append(np.abs(got - true) <= [of_the_mean, of_a_specimen])
        print(f"| {test} | {errors[-1][0]:.1f} | {scale:.3f} | {errors[-1][1]:.1f} | {shares(inside[-1])} |")
    plain, scaled = np.sqrt(np.mean(np.square(errors), axis=0))
    print(f"| all | {plain:.2f} | | {scaled:.2f} | {shares(np.hstack(inside))} |")
    print(f"\nThe model is {model.behaviour}, and its specimens scatter by {100 * model.scatter:.1f} %.")


if __name__ == "__main__":
    parts = {"modes": modes, "loops": loops}
    if set(sys.argv[1:]) - set(parts) or not SHARED.is_dir():
        sys.exit(__doc__)
    sys.stdout.reconfigure(line_buffering=True)
    for part in sys.argv[1:] or parts:
        parts[part](runpy.run_path(str(SHARED / "score")))
