"""Each card is read back by the formulas of its solver's manual, and Abaqus's also runs in CalculiX."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from calculix import deformed, first_piola, run
from command import FIXTURES
from materials import MEMORY, random_deformations, random_model
from scipy.optimize import newton
from scipy.special import erf

from workbench.errors import InputError
from workbench.exporting.writer import export
from workbench.materials.homogeneous import homogeneous_test
from workbench.materials.memory import Memory
from workbench.materials.settings import ReferenceSettings
from workbench.pann.coverage import Coverage
from workbench.pann.model import Model
from workbench.pann.model_file import load_model


@dataclass(frozen=True, eq=False)
class Known(Model):
    """A model that has learned a reference law exactly."""

    law: object = None

    def _potential(self, values, fn, coefficients):
        return self.law._potential(values, fn, self.law.coefficients.tolist())


def known(spread=0.35, timed=None, **keys):
    law = ReferenceSettings(**keys).material()
    coverage = Coverage.of(random_deformations(50, spread=spread), law.fibres, law.incompressible)
    own = {"coverage": replace(coverage, limits=coverage.limits | (timed or {})), "memory": law.memory, "law": law}
    model = random_model(incompressible=law.incompressible, families=len(law.fibres))
    return Known(**vars(model) | own | {"fibre_angle": law.fibre_angle})


@dataclass
class Law:
    """Long-term moduli. Ogden's terms are mu / alpha (sum l^alpha - 3), and a foam's have a third number, beta."""

    polynomial: dict = field(default_factory=dict)
    ogden: list = field(default_factory=list)
    split: bool = True
    volume: object = lambda J: 0.0
    eta: object = lambda W, largest: 1.0
    prony: list = field(default_factory=list)  # (G_i / long-term G, tau_i)

    def energy(self, stretches):
        J = stretches.prod()
        x = stretches / J ** (1 / 3) if self.split else stretches
        W = sum(C * (sum(x**2) - 3) ** i * (sum(x**-2) - 3) ** j for (i, j), C in self.polynomial.items())
        for mu, alpha, *beta in self.ogden:
            W += mu / alpha * (sum(x**alpha) - 3 + sum((J ** (-alpha * b) - 1) / b for b in beta))
        return W + self.volume(J)

    def nominal(self, stretches):
        return np.array([self.energy(stretches + 1e-20j * e).imag * 1e20 for e in np.eye(3)])


def roxburgh(r, m, beta):
    return lambda W, largest: 1 - erf((largest - W) / (m + beta * largest)) / r


def keywords(text, comment):
    """(keyword line, data lines) in order."""
    blocks = re.split(r"^\*", "\n".join(x for x in text.splitlines() if not x.startswith(comment)), flags=re.MULTILINE)
    return [(block.splitlines()[0], block.splitlines()[1:]) for block in blocks[1:]]


POLYNOMIALS = {"NEO": [(1, 0)], "MOONEY": [(1, 0), (0, 1)], "YEOH": [(1, 0), (2, 0), (3, 0)]}


def read_abaqus(text):
    law = Law()
    for keyword, lines in keywords(text, "**")[1:]:
        x, n = [float(x) for line in lines for x in line.split(",")], int((re.findall(r" N=(\d)", keyword) or [0])[0])
        assert all(line.count(",") == 7 for line in lines[:-1]) or "PRONY" in keyword
        if keyword.startswith("HYPERFOAM"):
            law.split = False
            law.ogden = [
                (2 * x[2 * i] / x[2 * i + 1], x[2 * i + 1], x[2 * n + i] / (1 - 2 * x[2 * n + i])) for i in range(n)
            ]
        elif keyword.startswith("HYPERELASTIC"):
            assert ("MODULI=LONG TERM" in keyword) == ("*VISCOELASTIC" in text)
            powers = POLYNOMIALS.get(re.findall(r"\w+", keyword)[1], [])
            law.polynomial, D = dict(zip(powers, x, strict=False)), x[len(powers) + 2 * n :]
            law.ogden = [(2 * x[2 * i] / x[2 * i + 1], x[2 * i + 1]) for i in range(n)]
            law.volume = lambda J, D=D: sum((J - 1) ** (2 * i + 2) / d for i, d in enumerate(D) if d)
        elif keyword == "MULLINS EFFECT":
            law.eta = roxburgh(*x)
        else:
            law.prony = [(g / (1 - sum(x[::3])), tau) for g, tau in zip(x[::3], x[2::3], strict=True)]
    return law


def read_ansys(text):
    tables, (n, kind) = {}, re.search(r"TB,HYPER,MATID,1,(\d),(\w+)", text).groups()
    n = int(n)
    for command, *fields in (line.split(",") for line in text.splitlines() if line.startswith("TB")):
        if command == "TB":
            x = tables[fields[0]] = []
        else:
            assert int(fields[0]) == len(x) + 1 and len(fields) <= 7
            x += map(float, fields[1:])
    x, prony, law = tables["HYPER"], tables.get("PRONY", []), Law(split=kind != "FOAM")
    left, powers = 1 - sum(prony[::2]), POLYNOMIALS.get(kind, [])
    law.prony = [(g / left, tau) for g, tau in zip(prony[::2], prony[1::2], strict=True)]
    law.polynomial = {power: left * C / (1 + (kind == "NEO")) for power, C in zip(powers, x, strict=False)}
    if not powers:
        law.ogden = [(left * x[2 * i], x[2 * i + 1], *[x[2 * n + i]] * (kind == "FOAM")) for i in range(n)]
    if law.split:
        law.volume = lambda J: sum((J - 1) ** (2 * i + 2) / d for i, d in enumerate(x[len(powers) or 2 * n :]) if d)
    if "CDM" in tables:
        law.eta = lambda W, largest: roxburgh(*tables["CDM"])(W / left, largest / left)
    return law


def read_dyna(text):
    def fields(lines, width=10):
        return [[float(line[k : k + width]) for k in range(0, len(line), width)] for line in lines]

    _, (keyword, lines), *tables, _ = keywords(text, "$")
    assert all(len(line) <= 80 for line in text.splitlines() if line[0] != "$")
    (_, _, ratio, n, *_), *rows = fields(lines)
    law = Law(split="FOAM" not in keyword)
    if ratio < 0:
        assert rows.pop(0) == fields(tables[0][1][:1])[0]
        peaks, curves = np.ravel(fields(tables[0][1][1:], 20)), [np.array(fields(x[1:], 20)) for _, x in tables[1:]]
        law.eta = lambda W, largest: np.interp(largest, peaks, [np.interp(W, *curve.T) for curve in curves])
    if "HYPERELASTIC" in keyword:
        law.polynomial = dict(zip([(1, 0), (0, 1), (1, 1), (2, 0), (0, 2), (3, 0)], rows.pop(0), strict=True))
    else:
        law.ogden = [(mu, a, *[n] * (not law.split)) for mu, a in zip(rows.pop(0), rows.pop(0), strict=True) if mu]
    G = 2 * (law.polynomial.get((1, 0), 0) + law.polynomial.get((0, 1), 0)) + sum(t[0] * t[1] for t in law.ogden) / 2
    if law.split:
        law.volume = lambda J: 2 * G * (1 + abs(ratio)) / (3 - 6 * abs(ratio)) * (J - 1 - np.log(J))
    law.prony = [(modulus / G, 1 / beta) for modulus, beta in rows]
    return law


def read_febio(text):
    root = ElementTree.fromstring(text)
    x = {tag.tag: float(tag.text) for tag in root.iter() if tag.text and tag.text.strip()}
    kind = [root, *root.iter("elastic")][-1].get("type")
    law = Law(split="unconstrained" not in kind)
    law.ogden = [(x[f"c{i}"] / x[f"m{i}"], x[f"m{i}"]) for i in (1, 2, 3) if f"m{i}" in x]
    law.polynomial = {p: x[f"c{i + 1}"] for i, p in enumerate(POLYNOMIALS.get(kind.split("-")[0].upper(), []))}
    law.prony = [(x[f"g{i}"] / x["g0"], x[f"t{i}"]) for i in range(1, 7) if f"t{i}" in x]
    if law.split:
        assert x["pressure_model"] == 2
        law.volume = lambda J: x["k"] / 2 * (J - 1) ** 2
    else:
        law.volume = lambda J: x["cp"] / 2 * (J - 1) ** 2 - sum(mu for mu, _ in law.ogden) * np.log(J)
    if "Dmax" in x:
        law.eta = lambda W, top: 1 - x["Dmax"] * (1 - np.exp(-((np.sqrt(2 * top) / x["mu"]) ** x["alpha"])))
    return law


READERS = {"abaqus": read_abaqus, "ansys": read_ansys, "dyna": read_dyna, "febio": read_febio}
each_solver = pytest.mark.parametrize("solver", READERS)
OGDEN = {"mu1": 0.4, "alpha1": 2.0, "mu2": 0.02, "alpha2": 6.0, "mu3": 0.03, "alpha3": -4.0}
MODELS = {
    "Neo-Hooke": lambda: known(incompressible=True),
    "Mooney-Rivlin": lambda: known(law="mooney-rivlin", parameters={"K": 40.0}),
    "Yeoh": lambda: known(law="yeoh", parameters={"K": 40.0}),
    "Ogden": lambda: known(law="ogden", parameters=OGDEN | {"K": 40.0}),
    "foam|Unconstrained": lambda: load_model(FIXTURES / "run-1" / "model.json"),
}


def card(model, solver):
    return export(model, f"{solver}-card", Path("model.json"))


def stated(text, mode):
    """How far the header says that a mode went, and its error."""
    stretch, percent = re.search(rf"{mode} +to a stretch of (\S+): +(\S+) %", text).groups()
    return float(stretch), float(percent) / 100


@each_solver
@pytest.mark.parametrize("name", MODELS)
def test_an_elastic_card_has_the_stress_and_the_error_that_it_states(name, solver):
    model = MODELS[name]()
    text = card(model, solver)
    title = "Neo-Hooke|Ogden" if (name, solver) == ("Yeoh", "febio") else name  # FEBio's own Yeoh law is faulty
    assert re.search(f"({title}).* law for", text) and "Not run in" in text
    law = READERS[solver](text)
    for title, mode in (("uniaxial tension", "uniaxial"), ("pure shear", "pure-shear"), ("equibiaxial tension",) * 2):
        reach, error = stated(text, title)
        stretch = np.geomspace(1, reach, 19)[1:]
        F = homogeneous_test(model, mode.split()[0], stretch)[0]
        stretches, true = (np.einsum("nii->ni", x) for x in (F, model.cauchy_stress(F)))
        if not model.incompressible:
            stretches = [np.r_[x[:2], newton(lambda z, x=x: law.nominal(np.r_[x[:2], z])[2], x[2])] for x in stretches]
        got = np.array([law.nominal(x) * x / x.prod() for x in stretches])
        if model.incompressible:
            got, true = got - got[:, 2:], true - true[:, 2:]
        found = np.linalg.norm((got - true) / stretch[:, None]) / np.linalg.norm(true / stretch[:, None])
        # The stated error also counts that of the thickness.
        assert error / 2 - 1e-4 < found < error + 2e-4 and error < (0.03 if solver == "dyna" else 0.01)


@each_solver
def test_a_card_softens_like_the_model(solver):
    model = known(law="yeoh", incompressible=True, softening={"r": 2.5, "m": 0.2, "beta": 0.3})
    text = card(model, solver)
    law, stretch = READERS[solver](text), np.array([1.3, 1.7, 1.5, 1.2, 1.9, 1.6, 1.3])
    stretches = np.c_[stretch, stretch**-0.5, stretch**-0.5]
    W = np.array([law.energy(x) for x in stretches])
    eta = np.array([law.eta(*pair) for pair in zip(W, np.maximum.accumulate(W), strict=True)])
    got = eta * np.array([law.nominal(x) * x @ [1, 0, -1] for x in stretches])
    sigma = model.stress_history((stretches[:, None] * np.eye(3))[:, None], np.arange(7.0))[:, 0]
    tolerance = {"febio": 0.15, "dyna": 5e-3}.get(solver, 1e-3)  # damage in place of Mullins, and a table
    np.testing.assert_allclose(got, sigma[:, 0, 0] - sigma[:, 2, 2], rtol=tolerance)


@pytest.mark.slow
@each_solver
def test_at_small_strain_a_card_has_the_models_relaxation_and_softening(solver):
    """There a Prony series is exact."""
    branches = [{"modulus": 0.6, "time": 0.5}, {"modulus": 0.3, "time": 40.0}]
    timed = {"strain_rate": (0.0, 0.05), "time": (0.0, 300.0)}
    softening = None if solver == "febio" else {"r": 2.0, "m": 2e-5, "beta": 0.3}
    text = card(known(0.005, timed, incompressible=True, branches=branches, softening=softening), solver)
    law, t = READERS[solver](text), np.array([0.1, 1.0, 10.0, 100.0, 1e9])
    G = law.nominal(np.exp([1e-4, -1e-4, 0])) @ [1, -1, 0] / 4e-4 * (1 + sum(g * np.exp(-t / x) for g, x in law.prony))
    np.testing.assert_allclose(G, 1 / 3 + 0.6 * np.exp(-t / 0.5) + 0.3 * np.exp(-t / 40), rtol=0.02)
    assert not softening or law.eta(1e-5, 3e-5) == pytest.approx(roxburgh(**softening)(1e-5, 3e-5), rel=0.02)
    assert "hold of 300 s" in text and "0 to 0.05 1/s" in text


@pytest.mark.parametrize("families", [1, 2])
def test_fibres_keep_their_law_and_their_direction(families):
    model = known(law="holzapfel", incompressible=True, fibre_angle=25.0, fibre_families=families)
    p, blocks = model.law.parameters, keywords(card(model, "abaqus"), "**")
    directions, constants = (np.loadtxt(lines, delimiter=",", ndmin=2) for lines in (blocks[0][1][2:], blocks[2][1]))
    np.testing.assert_allclose(directions, model.fibres, atol=1e-8)
    np.testing.assert_allclose(constants[0], [p["C10"], 0, p["k1"], p["k2"], 0], rtol=1e-3)

    # FEBio has c / 2 (I1 - 3), and always two families, at plus and minus gamma from its axis a.
    x = {
        tag.tag: np.array(tag.text.split(","), float)
        for tag in ElementTree.fromstring(card(model, "febio")).iter()
        if not len(tag)
    }
    both = [np.cos(np.radians(x["gamma"])) * x["a"] + s * np.sin(np.radians(x["gamma"])) * x["d"] for s in (1, -1)]
    np.testing.assert_allclose(both, model.fibres[[0, -1]], atol=1e-8)
    np.testing.assert_allclose(
        np.r_[x["c"] / 2, 2 * x["k1"] / families, x["k2"]], [p["C10"], p["k1"], p["k2"]], rtol=1e-3
    )


@pytest.mark.parametrize("families", [1, 2])
def test_the_fibres_of_ansys_and_dyna(families):
    model = known(law="holzapfel", parameters={"K": 40.0}, fibre_angle=25.0, fibre_families=families)
    p = model.law.parameters
    tables = re.findall(r"TB,AHYPER.*,(\w+)\n((?:TBDATA.*\n)+)", card(model, "ansys"))
    x = {name: [float(x) for line in lines.splitlines() for x in line.split(",")[2:]] for name, lines in tables}
    fibres = [p["k1"], p["k2"]] * families + [0, 0] * (2 - families)
    np.testing.assert_allclose(x["EXPO"] + x["PVOL"], [p["C10"], 0, 0, 0, 0, 0, *fibres, 2 / p["K"]], rtol=1e-3)
    np.testing.assert_allclose([x[name] for name in ("AVEC", "BVEC")[:families]], model.fibres, atol=1e-8)

    # LS-DYNA takes the bulk modulus from NU and the shear modulus 2 C1, and the angles from its axis a.
    _, iso, matrix, aniso, *fibres, a, d = (line.split() for line in keywords(card(model, "dyna"), "$")[1][1])
    C1, nu = float(matrix[0]), float(iso[3])
    np.testing.assert_allclose([C1, 4 * C1 * (1 + nu) / (3 - 6 * nu)], [p["C10"], p["K"]], rtol=0.02)
    expected = [x for angle in (25, -25)[:families] for x in (angle, 0, 1, 1, 0, p["k1"], p["k2"])]
    np.testing.assert_allclose(np.concatenate(fibres).astype(float), expected, rtol=0.02)
    assert int(aniso[3]) == families and np.array([a[3:6], d[3:6]], float).tolist() == [[1, 0, 0], [0, 1, 0]]


def test_an_unstable_law_is_passed_over_though_it_fits_best():
    text = card(known(law="yeoh", parameters={"C10": 0.2, "C20": -0.01, "C30": 0.0}, incompressible=True), "abaqus")
    assert "YEOH" not in text and all(mu * alpha > 0 for mu, alpha in read_abaqus(text).ogden)


def test_what_no_card_can_hold_is_refused():
    for solver, name in (("ansys", "Ansys"), ("dyna", "LS-DYNA")):
        with pytest.raises(InputError, match=rf"fibres and is softening-viscous.*{name}.*abaqus-card"):
            card(replace(random_model(families=1), memory=MEMORY), solver)
    with pytest.raises(InputError, match="covered no tension"):
        card(known(0.0, incompressible=True), "abaqus")


def test_a_name_cannot_leave_its_comment():
    text = export(known(incompressible=True), "febio-card", Path("a-->\n<b>--.json"))
    assert ElementTree.fromstring(text).tag == "material"


@pytest.mark.slow
@pytest.mark.calculix
@pytest.mark.parametrize("name", [*list(MODELS)[1:], "memory"])
def test_the_abaqus_card_runs_in_calculix(name, tmp_path):
    """CalculiX reads neither the Mullins effect nor the Prony series, which leaves the slow first loading."""
    model = MODELS[name]() if name in MODELS else replace(MODELS["Yeoh"](), memory=Memory(MEMORY.mechanisms[:2]))
    text = card(model, "abaqus")
    F = homogeneous_test(model, "uniaxial", np.array([1.3, 1.6]))[0]
    expected = np.array([np.diag(read_abaqus(text).nominal(np.diag(f))) for f in F])
    got = first_piola(run(tmp_path, text.split("\n*MULLINS")[0].strip(), [deformed(f) for f in F]).forces)
    assert np.abs(got - expected).max() < 1e-4 * np.abs(expected).max()
    assert np.abs(got - model.first_piola(F)).max() < (0.1 if model.memory.size else 0.005) * np.abs(got).max()
