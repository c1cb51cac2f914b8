"""The measures of given cuts, at extreme weights."""

import itertools

import numpy as np
import pytest

import gpusparse as gs

from .exact import assert_close, ratio

pytestmark = pytest.mark.timeout(300, method="thread")
DIRECTIONS = "out", "in", "both"


@pytest.mark.parametrize("signed", [False, True])
def test_cut_values_in_every_shape_of_batch(trials, signed):
    for g, exact, seed in trials(60, signed):
        direction = DIRECTIONS[seed % 3]
        true, size = exact.cuts(direction), exact.cuts(direction, magnitudes=True)
        assert_close(gs.cut_values(g, exact.masks, direction), true, scale=size)
        for some in (1, slice(1, 4), slice(0, 20)):
            assert_close(gs.cut_values(g, exact.masks[some], direction), true[some], scale=size[some])
        sets = gs.Cuts.from_sets(g, [[0], [1], *[[]] * 80])
        assert_close(gs.cut_values(g, sets, direction)[:2], true[1:3], scale=size[1:3])
        prefixes = 2 ** np.arange(1, g.n) - 1
        assert_close(gs.sweep_cuts(g, np.arange(g.n), direction), true[prefixes], scale=size[prefixes])
        scaled, factor = exact.rescaled(seed)
        assert_close(gs.cut_values(scaled, exact.masks, direction) / factor, true, scale=size)


def test_volumes_and_ratios(trials):
    for g, exact, seed in trials(60):
        direction = DIRECTIONS[seed % 3]
        cuts, volumes = exact.cuts(direction), exact.volumes(direction)
        triples = list(zip(cuts, volumes, volumes[::-1], strict=True))
        conductance = [ratio(cut, min(sides)) for cut, *sides in triples]
        normalized = [
            ratio(cut, inside) + ratio(cut, outside) if inside and outside else None
            for cut, inside, outside in triples
        ]
        is_defined = np.not_equal(normalized, None)
        assert_close(gs.volume(g, exact.masks, direction), volumes)
        for graph in (g, exact.rescaled(seed)[0]):
            assert_close(gs.conductance(graph, exact.masks, direction), conductance)
            assert_close(
                gs.conductance(graph, gs.Cuts.from_sets(g, [[0], *[[]] * 80]), direction)[0], conductance[1]
            )
            assert_close(
                gs.normalized_cut(graph, exact.masks, direction)[is_defined], np.array(normalized)[is_defined]
            )
            assert_close(gs.cut_balance(graph, exact.masks), exact.balances)


def test_flip_gains(trials):
    for g, exact, seed in trials(30, signed=True):
        direction = DIRECTIONS[seed % 3]
        cuts = exact.cuts(direction)
        numbers = np.arange(len(cuts))[:16, None]
        flipped = numbers ^ 1 << np.arange(g.n)
        moved = exact.cuts("both", magnitudes=True)[1 << np.arange(g.n)]  # The weight at each vertex.
        assert_close(
            gs.flip_gains(g, exact.masks[:16], direction), cuts[flipped] - cuts[numbers], scale=moved
        )


def test_partitions(trials):
    for g, exact, seed in trials(60):
        blocks = np.random.default_rng(seed).integers(3, size=(4, g.n))
        between = exact.total(blocks[:, exact.tails] != blocks[:, exact.heads])
        assert_close(gs.partition_cut(g, blocks), between)
        out, into = (exact.volumes(direction) for direction in ("out", "in"))
        expected = [
            sum(out[number] * into[number] for number in (exact.number(row == block) for block in range(3)))
            for row in blocks
        ]
        modularity = 1 - between / sum(exact.weight) - np.array(expected) / out[-1] ** 2
        for graph in (g, exact.rescaled(seed)[0]):
            assert_close(gs.modularity(graph, blocks), modularity, scale=1)


def test_files_and_other_forms_keep_every_weight(trials, tmp_path):
    suffixes = itertools.cycle(["gsp", "csv", "txt", "graphml", "mtx", "dimacs", "parquet"])
    for g, exact, _ in trials(40, signed=True):
        assert_close(g.total_weight, sum(exact.weight), scale=sum(abs(exact.weight)))
        copies = [gs.Graph.from_scipy(g.to_scipy(), g.directed), gs.Graph.from_networkx(g.to_networkx())]
        copies.append(gs.Graph.from_dense(g.to_scipy().toarray(), g.directed))
        if len({*exact.tails, *exact.heads}) == g.n:
            path = tmp_path / f"graph.{next(suffixes)}"
            g.write(path)
            copies.append(gs.read(path, directed=g.directed))
        for copy in copies:
            assert_close(copy.edges()[2], exact.weight, 1e-16)
