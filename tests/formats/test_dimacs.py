"""The heads and counts of DIMACS files, as the benchmark sets have them."""

import pytest

import gpusparse as gs

from ..cures.troubles import brief
from .test_pajek import read


@pytest.mark.parametrize(
    "head",
    [
        "p edges 3 2",
        "p clq 3 2",
        "p band 3 2\nn 1 4",
        "p 3 2",
        "p EDGE 3 2\nd 2 L2\nv 0.5 0.1\nx SEED 4\nn 1 9",
    ],
)
def test_dimacs_heads(head):
    assert brief(read(f"c a graph\n{head}\ne 1 2\ne 3 2\n")) == "1-2:1 2-3:1"


@pytest.mark.parametrize("text", ["p cnf 3 1\n1 2 0\n", "p min 2 1\nn 1 4\na 1 2 0 4 7\n"])
def test_other_dimacs_problems_are_refused(text):
    with pytest.raises(gs.InputError, match="line 1: expected 'p max'"):
        read(text)


def test_dimacs_counts_of_one_direction_or_both():
    with pytest.warns(gs.FormatWarning, match="twice as many"):
        assert brief(read("p edge 3 4\ne 1 2\ne 3 2\n")) == "1-2:1 2-3:1"
    assert brief(read("p edge 3 2\ne 1 2\ne 2 1\ne 3 2\ne 2 3\n", both_ways="once")) == "1-2:1 2-3:1"
    for text in ("p edge 3 3\ne 1 2\ne 3 2\n", "p sp 3 4\na 1 2 1\na 3 2 1\n"):
        with pytest.raises(gs.InputError, match="the header declares"):
            read(text)
