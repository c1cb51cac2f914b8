import numpy as np
import pytest
import scipy.sparse

import gpusparse as gs
from bench.protocols import implementations
from gpusparse.connectivity import expanders, sweeps

from ..optional import given, optional, st
from ..oracles import all_masks, graphs

nx = optional("networkx")


def cluster_matrices(g, found):
    matrix = g.to_scipy().toarray()
    matrix = matrix + matrix.T if g.directed else matrix
    np.fill_diagonal(matrix, 0)
    for number in np.flatnonzero(np.isfinite(found.conductance)):
        yield number, matrix[np.ix_(found.clusters == number, found.clusters == number)]


@given(graphs(11), st.sampled_from([0.02, 0.2, 0.45]))
def test_certificates_hold_for_every_cut(g, phi):
    found = gs.expander_decomposition(g, phi)
    assert (found.conductance >= phi).all()
    for number, block in cluster_matrices(g, found):
        masks = all_masks(len(block))[1:-1]
        cut = ((masks @ block) * ~masks).sum(axis=1)
        assert (
            cut >= found.conductance[number] * np.minimum(masks @ block.sum(1), ~masks @ block.sum(1))
        ).all()
        assert (cut >= found.expansion[number] * np.minimum(masks.sum(1), (~masks).sum(1))).all()


@pytest.mark.parametrize("seed", range(3))
def test_lanczos_certificates_stay_below_the_true_gap(seed):
    g = gs.generators.planted_clusters(1500, 12_000, 2, 0.1, seed, weights="uniform")
    found = gs.expander_decomposition(g, 0.02, seed)
    ((_, block),) = cluster_matrices(g, found)
    gap = np.linalg.eigvalsh(np.eye(1500) - block / np.sqrt(np.outer(block.sum(1), block.sum(1))))[1]
    assert 0.85 * gap <= 2 * found.conductance[0] <= gap


def test_planted_clusters_are_recovered():
    g = gs.generators.planted_clusters(8000, 400_000, 16, 0.01)
    found = gs.expander_decomposition(g)
    assert (found.clusters == np.arange(8000) // 500).all() and found.crossing.sum() == 4000


def test_a_mesh_loses_few_edges():
    found = gs.expander_decomposition(gs.Graph.from_networkx(nx.grid_2d_graph(60, 60)), 0.005)
    assert found.conductance.min() >= 0.005 and 0 < found.crossing.mean() < 0.1


def test_a_large_piece_is_cut_between_all_its_clusters_at_once(backend, monkeypatch):
    g = gs.generators.planted_clusters(500, 30_000, 5, 0.004, backend=backend)
    expected = gs.expander_decomposition(g).clusters
    sides = []
    monkeypatch.setattr("gpusparse.connectivity.sweeps.LARGE_GRAPH_ENTRIES", 0)
    monkeypatch.setattr(expanders, "split", lambda *args: sides.append(sweeps.split(*args)) or sides[-1])
    assert (gs.expander_decomposition(g).clusters == expected).all() and np.bincount(expected).tolist() == [
        100
    ] * 5
    assert int(sides[0].max()) >= 3


def components(kinds):
    """A graph of these components, with its vertices shuffled."""
    random = np.random.default_rng(0)
    matrix = scipy.sparse.block_diag([nx.to_scipy_sparse_array(kind) for kind in kinds], "coo")
    names = random.permutation(matrix.shape[0])
    weight = random.uniform(1, 2, matrix.nnz)
    return gs.Graph.from_edges(names[matrix.row], names[matrix.col], weight, n=len(names))


def mixed_components():
    small = [
        nx.barbell_graph(4, 0),
        nx.complete_graph(3),
        nx.path_graph(9),
        nx.empty_graph(2),
        nx.star_graph(6),
    ]
    large = [
        nx.random_regular_graph(6, 210, 0),
        nx.barbell_graph(50, 0),
        nx.complete_graph(66),
        nx.cycle_graph(230),
    ]
    return components(5 * small + large)


def test_batches_of_pieces_are_certified_alike_on_every_backend(backend):
    g = mixed_components()
    found, reference = (gs.expander_decomposition(g.to(name), 0.1) for name in (backend, "numpy"))
    np.testing.assert_equal(vars(found), vars(reference))
    assert np.bincount(found.clusters)[:4].tolist() == [210, 66, 50, 50] and found.conductance.min() >= 0.1
    for number, block in cluster_matrices(g, found):
        degree = block.sum(axis=1)
        gap = np.linalg.eigvalsh(np.eye(len(block)) - block / np.sqrt(np.outer(degree, degree)))[1]
        assert 0.85 * gap <= 2 * found.conductance[number] <= gap
        low = np.cumsum(np.sort(degree))[:-1]
        sizes = np.arange(1, len(block))
        least = (low * (degree.sum() - low) / degree.sum() / np.minimum(sizes, sizes[::-1])).min()
        assert found.expansion[number] == pytest.approx(2 * found.conductance[number] * least, rel=1e-6)


@pytest.mark.parametrize("phi", [0.1, 0.4])
def test_small_pieces_are_split_in_a_batch_as_they_are_alone(phi, monkeypatch):
    g = components([nx.gnm_random_graph(n, 2 * n, n) for n in range(25, 50)])
    # The two solvers differ in their signs.
    monkeypatch.setattr("gpusparse.spectral.gaps.MAX_STACKED_ROWS", 0)
    together = gs.expander_decomposition(g, phi)
    monkeypatch.setattr(expanders, "UNBATCHED_PIECES", g.n)
    alone = gs.expander_decomposition(g, phi)
    assert (together.clusters == alone.clusters).all() and together.crossing.any()
    np.testing.assert_allclose(together.expansion, alone.expansion, rtol=1e-8)


def primitive_calls(work, monkeypatch):
    calls = []
    with monkeypatch.context() as patch:
        for name in ("apply", "take", "peel", "download", "upload"):
            ops = implementations("numba")[name]
            primitive = getattr(ops, name)
            patch.setattr(ops, name, lambda *args, primitive=primitive: calls.append(1) or primitive(*args))
        work()
    return len(calls)


@pytest.mark.parametrize(
    "make",
    [
        lambda: nx.complete_graph(3),
        lambda: nx.barbell_graph(12, 0),
        lambda: nx.random_regular_graph(20, 220, 0),
    ],
    ids=["triangles", "barbells", "expanders"],
)
@pytest.mark.slow
def test_calls_do_not_grow_with_the_components(make, monkeypatch):
    def calls(count):
        g = components([nx.complete_graph(200), *[make()] * count])

        def work():
            gs.expander_decomposition(g)
            gs.sketch(g, nbytes=g.nbytes * 3 // 4)
            gs.sketch(g, 0.9, 0.9, beta=1)
            gs.sketch(g, 0.9, 0.9, beta=1, method="sparse-cut")

        return primitive_calls(work, monkeypatch)

    assert 100 < calls(200) < 1.5 * calls(20)
