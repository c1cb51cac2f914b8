"""How a sketch was made."""

from typing import Literal, NamedTuple

RowMethod = Literal["sparse-cut", "expander"]  # These are the paper's methods.
Algorithm = Literal["spectral", RowMethod]
SketchMethod = Literal["auto", Algorithm]


class SketchRecipe(NamedTuple):
    """How a sketch was made, and what is promised of it.

    Attributes
    ----------
    mode : {"proven", "budget"}
        The mode of `sketch`.
    method : {"spectral", "sparse-cut", "expander"}
        The method that was used.
    promise : str
        What holds for the answers, in words.
    epsilon, delta : float or None
        The error of the proven mode, and the probability of a larger one.
    beta : float or None
        Its balance; where the caller gave none, the largest over the strong components. The
        spectral method promises cuts of any balance, so for a digraph it is then infinite.
    seed : int
        The seed that was given.
    source_edges, source_bytes : int
        The size of the original graph.
    note : str or None
        Why little was sampled, where that is so.
    """

    mode: Literal["proven", "budget"]
    method: Algorithm
    promise: str
    epsilon: float | None = None
    delta: float | None = None
    beta: float | None = None
    seed: int = 0
    source_edges: int = 0
    source_bytes: int = 0
    note: str | None = None
