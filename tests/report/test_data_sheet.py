"""The example's campaign, from its files to its data sheet and its card."""

import os
import re
import shutil

import numpy as np
import pytest
from command import ROOT, launch, summary_of, workbench

from workbench import load_model

pytestmark = pytest.mark.slow


def printed(page, folder):
    """The text of each page on A4."""
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking", "--disable-quic"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={folder / 'browser'}"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)
    browser = shutil.which("chromium") or "chromium-browser"
    launch(browser, *flags, "--no-pdf-header-footer", f"--print-to-pdf={folder / 'page.pdf'}", page.as_uri())
    assert "(A4)" in launch("pdfinfo", folder / "page.pdf").stdout
    return launch("pdftotext", folder / "page.pdf", "-").stdout.split("\f")


def test_a_campaign_goes_to_a_data_sheet_of_one_page_and_to_a_card(tmp_path):
    out = tmp_path / "out"
    workbench("run", ROOT / "examples" / "campaign" / "scenario.toml", "-o", out)
    rows = {row["name"]: row for row in summary_of(out)["verification"]["tests"]}
    scales = [rows[f"dumbbell-{number}"]["scale"] for number in range(1, 5)]
    np.testing.assert_allclose(scales, [0.97, 1.0, 1.03, 1.015], atol=0.005)
    assert rows["dumbbell-4"]["use"] == "validate" and rows["button"]["force_error"] < 0.02
    assert not summary_of(out)["warnings"]
    model = load_model(out / "model.json")
    assert model.bulk_modulus == pytest.approx(1500, rel=0.01) and "dumbbell-4" not in model.sources

    first, second, *_ = printed(out / "report.html", tmp_path)
    assert (
        "NR 40, batch 7" in first
        and "The card to use" in first
        and "writes the model itself" in " ".join(first.split())
    )
    assert second.startswith("Tests") and "`" not in first + second

    workbench("export", out / "model.json", "--to", "abaqus-card", "-o", tmp_path / "card.inp")
    card = (tmp_path / "card.inp").read_text()
    assert "NR 40, batch 7" in card
    on_the_page = [float(x) for x in re.findall(r"=\s(-?[\d.]+\d)", first.partition("The card to use")[2])]
    on_the_card = np.array(re.findall(r"-?\d\.\d+", card.partition("*HYPERELASTIC")[2]), float)
    assert on_the_page and all(np.isclose(on_the_card, x, rtol=1e-5).any() for x in on_the_page)
