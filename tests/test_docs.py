"""The manual against the product."""

import math
import re
import shlex
import shutil
import tomllib

import pytest
from command import ROOT, SMALL, launch, summary_of

from workbench.cli.arguments import make_parser
from workbench.runs.summary import FIGURES
from workbench.scenario.file import builtin_names, open_scenario
from workbench.scenario.keys import parse_override

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """An empty folder, but for a file `demo` with coarser meshes, which goes before the built-in of that name."""
    shutil.copy(SMALL, tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_python_examples_run(desk):
    names = {}
    for page in ("docs/python.md", "docs/stored-files.md", "README.md"):
        exec("".join(blocks(ROOT / page, "python")), names)
    assert (desk / "results" / "sheet" / "report.html").exists()


def test_the_python_reference_is_up_to_date():
    assert launch("python", ROOT / "scripts" / "python_reference.py").stdout == (ROOT / "docs/reference.md").read_text()


def test_the_recipe_adds_a_law(tmp_path):
    """A cube of the new law, stretched to twice its length in a copy of the package, against the closed form."""
    for folder in ("workbench", "scenarios", "geometries"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    with (tmp_path / "workbench" / "materials" / "reference.py").open("a") as file:
        file.write("\n" + "".join(blocks(ROOT / "docs" / "architecture.md", "python")))
    keys = ("reference.law=demiray", "reference.parameters=", "reference.incompressible=true", "simulation.order=2")
    words = [word for key in (*keys, "simulation.steps=4") for word in ("--set", key)]
    launch("python", "-m", "workbench", "simulate", "uniaxial", *words, "-o", "out", cwd=tmp_path)
    force = summary_of(tmp_path / "out")["simulation"]["reactions"]["xmax"]["force"][0]
    assert force == pytest.approx(0.4 * math.exp(0.1 * (4 + 1 - 3)) * (2 - 1 / 4), rel=1e-4)


def test_the_shell_examples_run(desk):
    launch("bash", "-ec", "".join(blocks(ROOT / "docs" / "running.md", "sh")))
    assert all(
        (desk / "results" / name).exists() for name in ("material.f", "seeds/sweep.png", "parallel/database.csv")
    )


@each_page
def test_each_scenario_shown_is_valid(page):
    for block in blocks(page, "toml"):
        tables = tomllib.loads(block)
        # A page may show a few keys of a test, without those that every test needs.
        if isinstance(tables.get("measurement"), dict):
            needed = {} if "images" in tables["measurement"] else {"frames": "*.csv", "thickness": 1.0}
            tables["measurement"] = needed | tables["measurement"]
        source = open_scenario(tables)
        assert all(source.with_overrides(keys).scenario() for keys in source.sweep()[0] or [{}])


@each_page
def test_each_command_shown_is_understood(page):
    text = page.read_text().replace("\\\n", " ")
    verbs = "run|measure|identify|train|verify|simulate|report|check|init|export"
    for line in re.findall(rf"workbench ((?:{verbs}) [^`\n]+)", text):
        if re.search(r"\b[A-Z]{3,}\b|\.\.\.|\$\w", line):
            continue  # a pattern with placeholders
        arguments = make_parser().parse_args(shlex.split(re.split(r" (?:&&|\||>)|;", line)[0], comments=True))
        if getattr(arguments, "scenario", None) in builtin_names():
            source = open_scenario(arguments.scenario).with_overrides(dict(map(parse_override, arguments.overrides)))
            assert source.with_overrides((source.sweep()[0] or [{}])[0]).scenario()


@each_page
def test_each_link_leads_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "x", page.read_text(), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_number_of_the_summary_is_explained():
    rows = (ROOT / "docs" / "stored-files.md").read_text().splitlines()
    for section, name in (figure.split(".") for figure in FIGURES):
        assert any(row.startswith(f"| `{section}.") and f".{name}`" in row for row in rows), (section, name)


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
