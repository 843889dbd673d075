"""The [curves] that `workbench init` proposes for the tables of homogeneous tests in a folder."""

import re
from pathlib import Path

from workbench.cli.init_rows import Row, Section, dimension_row, fill_in, optional
from workbench.cli.survey import MOST_FILES, Folder
from workbench.curves.columns import along, find_measure
from workbench.curves.logs import MEASURES, missing_keys
from workbench.curves.pairs import has_pairs
from workbench.curves.settings import CAUCHY, NOMINAL, STRAINS
from workbench.io.table import Table

MODES = {  # by what a file's name may hold
    "volumetric": r"volumetric|confined|bulk",
    "simple-shear": r"simple.?shear|quad.?lap",
    "equibiaxial": r"equi|biax|\b(eb|et|ebt|bt)\b",
    "pure-shear": r"pure.?shear|planar|\bps\b",
    "uniaxial": r"uni.?ax|tensi|compress|zug|\b(ut|ua|uc)\b",
}
_STRAIN_WORDS = re.compile(r"strain|stretch|lambda|epsilon|\beps|gamma|dehnung|[\u03bb\u03b5\u03b3]")  # or a letter
_STRESS_WORDS = re.compile(r"stress|sigma|\btau|spannung|[\u03c3\u03c4]")
FEWEST_ROWS = 4  # of a bare pair of columns that is taken for a curve


def curve_sections(content: Folder, taken: set[Path]) -> list[Section]:
    """Every table of homogeneous tests but those that are ``taken``.

    Beside frames, a log or a bare pair of columns is likelier to be theirs, and does not count.
    """
    paths = [path for path in content.files if path not in taken][:MOST_FILES]
    tables = [table for path in paths if (table := content.table(path))]
    found = [(table, rows) for table in tables if (rows := content.attempt(_rows, table))]
    curves = {table.path for table, _ in found}
    if taken or any(len(paths) > 1 and curves.isdisjoint(paths) for paths in content.families().values()):
        strains = [*STRAINS, *(name for names, _ in MEASURES.values() for name in names)]
        found = [(table, rows) for table, rows in found if find_measure(table, strains) is not None]
    heading = "[curves]" if len(found) == 1 else "[[curves]]"
    return [Section(heading, rows) for _, rows in found]


def _rows(table: Table) -> list[Row]:
    """No rows if the table is no curve."""
    rows = [Row("file", table.path, f"{len(table):,} rows. Its columns are {table.listing()}")]
    if has_pairs(table):
        return [*rows, optional("incompressible", True, "if the material keeps its volume")]

    for named, (strains, stresses) in MEASURES.items():
        if table.find(*strains) is not None and table.find(*stresses) is not None:
            return [*rows, Row("mode", named, "from its columns"), optional("incompressible", True, "for rubber")]

    words = re.sub(r"[\d_]", " ", table.path.stem.lower())
    mode = next((mode for mode, pattern in MODES.items() if re.search(pattern, words)), None)
    dimensions = missing_keys(table)
    has_strain = find_measure(table, STRAINS) is not None or "gauge_length" in dimensions
    has_stress = find_measure(table, NOMINAL + CAUCHY) is not None or "width" in dimensions
    if not (has_strain and has_stress):
        if not _looks_like_a_curve(table, named_by_its_mode=mode is not None):
            return []
        measures = f"{', '.join(STRAINS[:2])} or true_strain, and nominal_stress or true_stress"
        rows.append(fill_in("columns", "{stretch = 1, nominal_stress = 2}", f"which column is {measures}"))
        dimensions = []

    if table.find("mode") is None:
        if mode:
            rows.append(Row("mode", mode, "from its name: check it"))
        else:
            rows.append(fill_in("mode", "uniaxial", '"uniaxial", "pure-shear", "equibiaxial" or "biaxial"'))
    rows += [dimension_row(key, table) for key in dimensions]
    if table.find(*along(3, *STRAINS), *(f"lateral_{measure}" for measure in STRAINS)) is None:
        rows.append(fill_in("incompressible", True, "for rubber. Other materials need a column lateral_stretch"))
    return rows


def _looks_like_a_curve(table: Table, named_by_its_mode: bool) -> bool:
    """For a table whose measures of strain and stress are not recognised."""
    heading = " ".join(table.names).lower()
    if _STRAIN_WORDS.search(heading) and _STRESS_WORDS.search(heading):
        return True
    is_a_pair = len(table.names) == 2 and len(table) >= FEWEST_ROWS
    return is_a_pair and (named_by_its_mode or not any(table.names))
