"""The spectral sketch on each backend, in files, and within a budget."""

import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusparse as gs
from gpusparse.core.graph import edges_of
from gpusparse.generators import planted_clusters, random_digraph
from gpusparse.sketching import answering
from gpusparse.sketching.spectral.parts import PartConstants, from_short, orthonormal_basis

from ..oracles import cuts_of, shifted, union
from .shapes import blocks, hard_cuts, planned, two_levels

GRAPHS = {
    "vectors": lambda: blocks(two_levels(1e-2), 45),
    "undirected": lambda: blocks(two_levels(1e-2), 50, directed=False),
    "parts that share vertices": lambda: blocks(two_levels(1e-7), 43),
    "many vectors": lambda: blocks(0.002 + np.eye(11), 30, directed=False),
}


def spectral(g, epsilon=0.2, **options):
    return gs.sketch(g, epsilon, method="spectral", **options)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.quick] * (name == "vectors")) for name in GRAPHS]
)
def test_one_seed_gives_the_same_sample_and_answers_everywhere(tuned, name):
    g = GRAPHS[name]()
    masks = np.vstack([hard_cuts(g.n, 4)] * 7)
    expected, sk = (spectral(g.to(backend), seed=3) for backend in ("numpy", tuned))
    assert sk.backend == tuned and sk.samples == expected.samples > 0 and sk.nbytes == expected.nbytes
    for ours, theirs in zip(sk.to("numpy")._parts, expected._parts, strict=True):
        assert_array_equal(ours.heads, theirs.heads)
    for direction in ("out", "in", "both"):
        ours, same, other = (each.query(masks, direction) for each in (sk, sk.to("numpy"), expected))
        assert_allclose([ours.values, ours.stderr], [same.values, same.stderr], rtol=1e-8)
        assert_allclose(ours.values, other.values, rtol=1e-4)
    assert_allclose(sk.interval(masks), sk.to("numpy").interval(masks), rtol=1e-8)
    assert np.ndim(sk.query(masks[0]).values) == 0 and sk.query(masks[:0]).stderr.shape == (0,)


def test_an_answer_errs_by_the_error_of_the_sample_on_the_residual_alone(backend):
    g = GRAPHS["undirected"]()
    sk = spectral(g)
    (part,) = sk._parts
    assert sk.stored_edges == 0 and len(part.vectors) > 0
    sample = np.zeros((g.n, g.n))
    sample[np.repeat(np.arange(g.n), part.row_lengths), part.heads] = from_short(part.weights)
    error = sample + sample.T - g.to_scipy().toarray()
    root = np.sqrt(from_short(part.mass))
    basis = orthonormal_basis(root**2, part.vectors)
    masks = np.random.default_rng(0).random((600, g.n)) < 0.5
    residual = masks - (masks * root) @ basis.T @ basis / root
    wanted = -np.einsum("cu,uv,cv->c", residual, error, residual)
    assert_allclose(sk.to(backend).query(masks).values - cuts_of(g, masks), wanted, atol=1e-4 * wanted.std())


def test_single_vertices_are_exact_even_if_they_are_very_light(backend):
    scale = 10 ** np.random.default_rng(0).uniform(-20, 20, 150)
    g = gs.Graph.from_dense(
        random_digraph(150, 20_000, weights="uniform").to_scipy().toarray() * np.outer(scale, scale)
    )
    masks = np.vstack([np.eye(g.n, dtype=bool), ~np.eye(g.n, dtype=bool)])
    sk = spectral(g).to(backend)
    answer = sk.query(masks)
    assert sk.samples and not answer.stderr.any()
    true = cuts_of(g, masks)
    assert_allclose(answer.values, true, rtol=1e-9)
    low, high = sk.interval(masks)
    assert ((low <= true) & (true <= high)).all()


def test_an_interval_allows_for_the_rounding_of_the_corrections():
    """A vertex that sends far less than it gets has a cut that is a small difference of large sums."""
    weight = random_digraph(150, 20_000, weights="uniform").to_scipy().toarray()
    weight[:20] *= 1e-5
    g = gs.Graph.from_dense(weight)
    masks = np.eye(g.n, dtype=bool)[:20]
    true = cuts_of(g, masks)

    def covered(sk):
        low, high = sk.interval(masks)
        return ((low <= true) & (true <= high)).all()

    assert covered(spectral(g, 0.9, delta=0.9))
    without = spectral(g, 0.9, delta=0.9)
    without._parts[0].constants[PartConstants._fields.index("rounding")] = 0
    assert not covered(without)


@pytest.mark.parametrize("name", ["vectors", "parts that share vertices"])
def test_sets_that_are_held_by_their_members_get_the_same_answers(backend, monkeypatch, name):
    monkeypatch.setattr(answering, "MAX_PACKED_DEVICE_BITS", 0)
    g = union(shifted(GRAPHS[name](), 70_000))
    sk = spectral(g).to(backend)
    random = np.random.default_rng(0)
    small = [[], [5], *(70_000 + random.choice(40, size, replace=False) for size in (1, 2, 3, 9, 30))]
    used = []
    correct = answering.correct_small_sets
    monkeypatch.setattr(
        answering, "correct_small_sets", lambda *given: used.append(correct(*given)) or used[-1]
    )
    for sets in (small, [*small, range(70_000, 70_100)]):
        cuts = gs.Cuts.from_sets(g, sets)
        for direction in ("out", "in"):
            ours, theirs = sk.query(cuts, direction), sk.query(cuts.to_masks(), direction)
            assert_allclose([ours.values, ours.stderr], [theirs.values, theirs.stderr], rtol=1e-8)
    assert [found is not None for found in used] == [True, True, False, False]


def test_a_part_with_wide_vertex_numbers():
    n = 66_000
    tails, heads = np.random.default_rng(0).integers(n, size=(2, 16 * n))
    g = gs.Graph.from_edges(tails, heads, np.linspace(1, 2, 16 * n), directed=False)
    sk = spectral(g, 0.5, delta=0.2)
    cuts = gs.Cuts.random(g, 64)
    answer = sk.query(cuts)
    assert sk._parts[0].heads.dtype == np.uint32 and sk.nbytes < g.nbytes / 2
    assert (abs(answer.values - gs.cut_values(g, cuts)) < 4 * answer.stderr).all()


@pytest.mark.quick
def test_a_cut_too_weak_for_float64_splits_the_part_and_is_exact(backend):
    """Each tie is heavy enough to hold a component together, so only the eigenvector shows the cuts."""
    g = union(shifted(blocks(np.eye(3), 50), 0), ([0, 50, 100], [50, 100, 0], [1e-3, 2e-3, 3e-3]))
    sk = gs.sketch(g.to(backend), 0.2)
    answer = sk.query(np.arange(150) // 50 == np.arange(3)[:, None])
    assert [part.size for part in sk._parts] == [50] * 3 and sk.stored_edges == 3
    assert answer.values.tolist() == [1e-3, 2e-3, 3e-3] and not answer.stderr.any()


def test_paths_that_hang_from_a_dense_core_are_stored():
    core = random_digraph(200, 30_000, weights="uniform")
    path = np.arange(199, 1200)
    g = union(shifted(core, 0), (path[:-1], path[1:], np.ones(1000)), (path[1:], path[:-1], np.ones(1000)))
    sk = spectral(g)
    assert sk.stored_edges == 2000 and sk.samples == spectral(core).samples


def test_pickles_and_files_hold_it_whole(tmp_path, backend):
    g = GRAPHS["parts that share vertices"]()
    sk, masks = spectral(g).to(backend), hard_cuts(g.n, 4)
    sk.save(tmp_path / "sk")
    assert (tmp_path / "sk").stat().st_size < sk.nbytes + 1000 * (1 + len(sk._parts))
    for copy in (gs.load(tmp_path / "sk", backend), pickle.loads(pickle.dumps(sk))):
        assert repr(copy) == repr(sk) and copy.recipe == sk.recipe
        assert_array_equal(copy.interval(masks), sk.interval(masks))


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("members", 0),
        ("row_lengths", 9),
        ("heads", 60_000),
        ("weights", 2**16 - 1),
        ("totals", np.nan),
        ("mass", 0),
        ("vectors", 0),
        ("constants", -1),
    ],
)
def test_a_bad_part_under_a_good_checksum_is_refused(tmp_path, field, value):
    sk = spectral(GRAPHS["vectors"]())
    getattr(sk._parts[0], field)[-1] = value
    sk.save(tmp_path / "sk")
    with pytest.raises(gs.InputError, match="malformed"):
        gs.load(tmp_path / "sk")


@pytest.mark.parametrize("name", GRAPHS)
def test_budgets_are_met_and_unbiased(name):
    g = GRAPHS[name]()
    with pytest.raises(gs.InputError, match="for the vertices alone") as refusal:
        gs.sketch(g, nbytes=1500, method="spectral")
    too_few = int(re.search(r"at least ([\d,]+)", str(refusal.value))[1].replace(",", ""))
    with pytest.raises(gs.InputError, match="too small") as refusal:
        gs.sketch(g, nbytes=too_few + 1, method="spectral")
    least = int(re.search(r"nbytes=(\d+) works", str(refusal.value))[1])
    assert gs.sketch(g, nbytes=least, method="spectral").nbytes <= least
    masks, budget = hard_cuts(g.n, 4), 3 * least
    sketches = [gs.sketch(g, nbytes=budget, method="spectral", seed=seed) for seed in range(12)]
    assert all(0.8 * budget <= sk.nbytes <= budget and sk.samples for sk in sketches)
    answers, true = [sk.query(masks) for sk in sketches], cuts_of(g, masks)
    error = np.sqrt(np.mean([a.stderr**2 for a in answers], axis=0) / len(answers))
    assert (abs(np.mean([a.values for a in answers], axis=0) - true) <= 4.5 * error + 1e-9 * true).all()


def test_a_sample_that_is_too_large_is_drawn_again():
    plan = planned(GRAPHS["vectors"](), 0.2, 0.05)
    sizes = [plan.draw(seed)[1][0].nbytes for seed in range(30)]
    assert max(sizes) < plan.size.most and np.mean(sizes) == pytest.approx(plan.size.expected, rel=0.01)
    tight = plan._replace(size=plan.size._replace(most=int(np.median(sizes))))
    assert all(tight.draw(seed)[1][0].nbytes <= tight.size.most for seed in range(30))


def test_a_repeated_query_takes_few_launches_and_one_wait(simulator, cupy):
    g = planted_clusters(400, 35_000, 4, 0.05, weights="uniform", backend="numpy")
    sk = spectral(g, 0.1).to("cuda")
    masks = gs.Cuts.random(g, 1100).to_masks()
    for cuts in (gs.Cuts.from_masks(masks), cupy.asarray(masks), masks[0], gs.Cuts.from_sets(g, [[1, 2]])):
        sk.query(cuts)
        counts = simulator.measure(lambda: sk.query(cuts)).counts  # noqa: B023
        assert counts.launches + counts.library_calls <= 8 and counts.waits <= 1


@pytest.mark.parametrize("directed", [True, False])
def test_the_edges_stay_on_the_device(simulator, directed):
    g = random_digraph(700, 200_000, weights="uniform", directed=directed, backend="numpy").to("cuda")
    with simulator.settings(races=False):
        built = simulator.measure(lambda: gs.sketch(g, 0.02))
        asked = simulator.measure(lambda: built.result.query(gs.Cuts.random(g.n, 8)))
    assert max(built.counts.bytes_down, built.counts.bytes_up) < edges_of(g).indices.nbytes / 3
    assert asked.counts.bytes_down < built.result._parts[0].heads.nbytes
