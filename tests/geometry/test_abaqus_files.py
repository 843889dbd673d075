import numpy as np
import pytest

from workbench.errors import InputError
from workbench.geometry.abaqus import included_files, read_deck

NODES = "10, 0., 0., 0.\n30, 1.D0, 0., 0.\n20, 0., 1., 0.\n40, 0, 0, 1,\n"
ASSEMBLY = """\
*Heading
 two, of one part
** a comment
*Part, name="My part"
*Node
*Include, input=nodes.inp
*Element, type=C3D4H,
 elset=All
7, 10, 30, 20, 40
*Nset, nset=Base, generate
 10, 30, 10
*End Part
*Assembly, name=Assembly
*Instance, name=A, part="My part"
*End Instance
*Instance, name=B, part="my part"
 5., 0., 0.
 5., 0., 0., 5., 0., 2., 90.
*End Instance
*Elset, elset=_Side_S2, internal, instance=B
 7,
*Nset, nset=Tips
 A.40, b.40
*Surface, type=ELEMENT, name="Side, outer"
_side_s2, S2
A.All, S1
*End Assembly
*Step
*Node Output
U
*End Step
"""


def test_instances_are_placed_and_keep_their_sets(tmp_path):
    (tmp_path / "nodes.inp").write_text(NODES)
    (tmp_path / "job.inp").write_text(ASSEMBLY)
    deck = read_deck(tmp_path / "job.inp")
    np.testing.assert_allclose(
        deck.points[deck.blocks[1].cells[0]], [[5, 0, 0], [5, 1, 0], [4, 0, 0], [5, 0, 1]], 0, 1e-12
    )
    assert {name: rows.tolist() for name, rows in deck.node_sets.items()} == {
        "Tips": [3, 7],
        "A.Base": [0, 1, 2],
        "B.Base": [4, 5, 6],
    }
    assert deck.surfaces["Side, outer"].tolist() == [[0, 1], [1, 2]]
    assert included_files(tmp_path / "job.inp") == [tmp_path / "nodes.inp"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("*ELEMENT, TYPE=C3D4\n1, 10, 20, 30, 50\n", "line 6: element 1 has node 50"),
        ("*ELEMENT, TYPE=C3D4\n1, 10, 20, 30\n", r"line 6: this \*ELEMENT cannot be read"),
        ("*NODE\n10, 2, 2, 2\n", "label 10 is given twice"),
        ("*NODE\n50, 2, x, 2\n", r"\*NODE cannot be read"),
        ("*NODE, SYSTEM=C\n50, 2, 90, 2\n", "not in Cartesian"),
        ("*NGEN\n10, 20\n", "spelled out"),
        ("*NSET, NSET=A\nB\n", "no set 'B'"),
        ("*INCLUDE, INPUT=job.inp\n", "includes itself"),
        ("*INCLUDE, INPUT=other.inp\n", "no such file"),
        ("", "no elements"),
    ],
)
def test_a_faulty_deck_is_refused_with_its_line(tmp_path, text, cause):
    (tmp_path / "job.inp").write_text(f"*NODE\n{NODES}{text}")
    with pytest.raises(InputError, match=cause):
        read_deck(tmp_path / "job.inp")


TWO_CELLS = """\
*NODE
1, 0, 0, 0
2, 1, 0, 0
3, 0, 1, 0
4, 0, 0, 1
5, 1, 1, 1
*ELEMENT, TYPE=C3D4, ELSET=first
1, 1, 2, 3, 4
*ELEMENT, TYPE=C3D4, ELSET=second
2, 2, 3, 4, 5
"""


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("*NSET, NSET=top, GEN\n2, 5, 1\n", [2, 3, 4, 5]),
        ("*nset, ns=top, gener\n1, 5, 2\n", [1, 3, 5]),
        ("*NSET, NSET=top, GENERATE\n2, 4\n", [2, 3, 4]),
        ("* N SET , N SET = top , GEN ERATE\n2, 5, 1\n", [2, 3, 4, 5]),
        ("*NSET,\n NSET=top,\n** a comment\n GEN\n2, 5, 1\n", [2, 3, 4, 5]),
        ("*NSET, NSET=top,\n2, 5, 1\n", [1, 2, 5]),
        ("*NSET, NSET=top, ELSET=Second\n", [2, 3, 4, 5]),
        ("*ELSET, ELSET=both, GEN\n1, 2\n*NSET, NSET=top, ELSET=both\n", [1, 2, 3, 4, 5]),
    ],
)
def test_a_keyword_line_is_read_by_the_rules_of_the_manual(tmp_path, text, labels):
    (tmp_path / "job.inp").write_text(TWO_CELLS + text)
    assert sorted(read_deck(tmp_path / "job.inp").node_sets["top"] + 1) == labels


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("*NSET, NSET=top, GENERATOR", "line 11.*parameter GENERATOR"),
        ("*NSET, NSET=top, IN", "line 11.*IN may stand for INSTANCE or INTERNAL"),
        ("*EL, ELSET=top", "line 11.*EL may stand for"),
    ],
)
def test_an_unknown_or_ambiguous_word_is_refused(tmp_path, line, cause):
    (tmp_path / "job.inp").write_text(f"{TWO_CELLS}{line}\n1, 2, 1\n")
    with pytest.raises(InputError, match=cause):
        read_deck(tmp_path / "job.inp")
