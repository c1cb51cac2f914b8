"""`Sparsify` with the real PyTorch Geometric. `make test-pyg` installs that, and runs this."""

import doctest
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import gpusparse as gs

pytest.importorskip("torch_geometric", reason="PyTorch Geometric is missing; `make test-pyg` runs this")

import torch
from torch.testing import assert_close
from torch_geometric import EdgeIndex, transforms as T
from torch_geometric.data import Batch, Data, HeteroData
from torch_geometric.nn import GCNConv
from torch_geometric.utils import to_dense_adj

from gpusparse.pyg import Sparsify, transform

N = 120


def communities(directed=False, seed=0):
    """Two dense halves, with shuffled columns. An edge's attributes tell its ends."""
    random = torch.Generator().manual_seed(seed)
    half = torch.arange(N) < N // 2
    present = torch.rand(N, N, generator=random) < torch.where(half[:, None] == half, 0.8, 0.1)
    matrix = (present * (1 + torch.rand(N, N, generator=random))).fill_diagonal_(0)
    matrix = matrix if directed else matrix.triu() + matrix.triu().T
    index = matrix.nonzero().T
    index = index[:, torch.randperm(index.shape[1], generator=random)]
    x = torch.randn(N, 8, generator=random) + 2 * half[:, None] - 1
    data = Data(x, index, index.T.float(), y=half.long(), edge_weight=matrix[tuple(index)])
    data.update({"edge_type": index[0] * N + index[1], "heads": index[1].numpy(), "names": index[0].tolist()})
    return data


def dense(data):
    return to_dense_adj(data.edge_index, edge_attr=data.edge_weight, max_num_nodes=data.num_nodes)[0]


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("mode", [{"keep": 0.25}, {"edges": 900}, {"error": 0.6}], ids=str)
def test_it_is_sparsify_and_attributes_follow(directed, mode):
    data = communities(directed)
    before = data.clone()
    small = Sparsify(**mode, seed=3)(data)
    h = gs.sparsify(gs.Graph.from_dense(dense(data), directed), **mode, seed=3)
    assert small.validate() and small.is_coalesced() and small.num_edges < data.num_edges
    assert_close(dense(small), torch.tensor(h.to_scipy().toarray(), dtype=torch.float32))
    assert directed or torch.equal(dense(small), dense(small).T)
    tails, heads = small.edge_index
    assert torch.equal(small.edge_attr, small.edge_index.T.float()) and small.x is data.x
    assert torch.equal(small.edge_type, tails * N + heads)
    assert small.heads.tolist() == heads.tolist() and small.names == tails.tolist()
    assert torch.equal(data.edge_index, before.edge_index) and torch.equal(
        data.edge_weight, before.edge_weight
    )


def test_parallel_edges_add_up_and_take_the_attributes_of_the_heaviest():
    index = torch.tensor([[1, 0, 0, 0, 1, 2, 2], [0, 1, 1, 1, 0, 2, 0]])
    weight = torch.tensor([4.0, 1, 3, 3, 3, 9, 0], dtype=torch.float64, requires_grad=True)
    small = Sparsify(keep=1.0)(
        Data(edge_index=index, edge_weight=weight, edge_attr=torch.arange(7), num_nodes=4)
    )
    assert small.edge_index.tolist() == [[0, 1, 2], [1, 0, 2]] and small.edge_attr.tolist() == [2, 0, 5]
    assert small.edge_weight.tolist() == [7, 7, 9] and small.edge_weight.dtype == torch.float64


def test_without_weights_each_edge_weighs_one():
    data = communities()
    small = Sparsify(keep=0.2)(Data(edge_index=EdgeIndex(data.edge_index.int()), num_nodes=N + 3))
    assert small.num_nodes == N + 3 and small.edge_index.dtype == torch.int32
    assert small.edge_weight.dtype == torch.float32 and torch.equal(dense(small), dense(small).T)
    degree = torch.bincount(small.edge_index[0], small.edge_weight)
    assert_close(degree, torch.bincount(data.edge_index[0]).float(), rtol=2e-3, atol=0)
    empty = Sparsify(keep=0.5)(Data(edge_index=torch.empty(2, 0, dtype=torch.long), num_nodes=3))
    assert (empty.num_nodes, empty.num_edges, empty.edge_weight.shape) == (3, 0, (0,))


def test_weights_that_differ_by_rounding_are_undirected():
    data = communities()
    data.edge_weight = data.edge_weight * (1 + 2e-7 * (data.edge_index[0] < data.edge_index[1]))
    small = dense(Sparsify(keep=0.2)(data))
    assert torch.equal(small, small.T)


def test_in_a_compose_and_before_a_convolution():
    data = communities()
    one_way = Data(data.x, data.edge_index[:, data.edge_index[0] < data.edge_index[1]], y=data.y)
    full, small = T.ToUndirected()(one_way), T.Compose([T.ToUndirected(), Sparsify(keep=0.4)])(one_way)
    assert small.is_undirected() and small.num_edges == 2 * int(0.4 * one_way.num_edges)
    torch.manual_seed(0)
    layer = GCNConv(8, 2)
    wanted, found = layer(full.x, full.edge_index), layer(small.x, small.edge_index, small.edge_weight)
    for half in (data.y == 0, data.y == 1):  # What a set of nodes receives is what cuts keep.
        assert (found - wanted)[half].mean(dim=0).norm() < 0.05 * wanted[half].mean(dim=0).norm()
    torch.nn.functional.cross_entropy(found, small.y).backward()
    assert layer.lin.weight.grad.abs().sum() > 0


def test_the_pairs_of_a_link_prediction_task_stay():
    data = communities()
    split = T.RandomLinkSplit(0, 0, is_undirected=True)
    train, _, _ = split(Data(data.x, data.edge_index))
    assert len(train.edge_label) == train.num_edges
    small = Sparsify(keep=0.2)(train)
    assert small.edge_label is train.edge_label and small.edge_label_index is train.edge_label_index


def test_each_graph_of_a_batch_is_sparsified_on_its_own():
    graphs = [communities(), communities(directed=True, seed=1)]
    shrink = pickle.loads(pickle.dumps(Sparsify(edges=700)))
    for found, graph in zip(shrink(Batch.from_data_list(graphs)).to_data_list(), graphs, strict=True):
        assert torch.equal(dense(found), dense(shrink(graph)))
    assert repr(shrink) == "Sparsify(edges=700, seed=0)"


PAIR = torch.tensor([[0, 1], [1, 0]])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (HeteroData(), "homogeneous Data, not HeteroData"),
        (Data(num_nodes=2), "needs an edge_index"),
        (Data(edge_index=PAIR + 1, num_nodes=2), r"edge_index\[0, 1\] is 2, out of range"),
        (Data(edge_index=PAIR, edge_weight=torch.ones(3), num_nodes=2), r"shape \(3,\), but there are 2"),
        (Data(edge_index=PAIR, edge_weight=torch.tensor([1, -1]), num_nodes=2), r"edge_weight\[1\] is -1"),
        (
            Data(edge_index=PAIR, edge_weight=torch.tensor([1, np.nan]), num_nodes=2),
            r"edge_weight\[1\] is nan",
        ),
        (Data(edge_index=PAIR, num_nodes=2), "too small"),
    ],
)
def test_bad_graphs_are_named(data, message):
    with pytest.raises(gs.InputError, match=message):
        Sparsify(keep=0.1)(data)


@pytest.mark.parametrize("mode", [{}, {"keep": 0.1, "edges": 5}, {"keep": 2}, {"error": 1}])
def test_a_bad_mode_is_refused_at_once(mode):
    with pytest.raises(gs.InputError, match=r"keep|error"):
        Sparsify(**mode)


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float16, torch.float32])
def test_points_may_be_tensors(dtype):
    X = communities().x.to(dtype).requires_grad_()
    wanted = gs.sparsify_kernel(X.detach().float().numpy(), edges=900, backend="numpy")
    assert np.array_equal(gs.sparsify_kernel(X, edges=900, backend="numpy").edges(), wanted.edges())


def test_the_examples():
    result = doctest.testmod(transform)
    assert result.attempted and not result.failed
    page = (Path(__file__).parents[2] / "docs/pyg.md").read_text("utf-8")
    (example,) = re.findall(r"(?ms)^```python\n(.*?)^```", page)
    exec(example, {})


def small_batch(**options):
    graphs = [communities(), communities(directed=True, seed=1)]
    for graph in graphs:
        count = graph.num_edges
        graph.edge_attr, graph.edge_names = torch.arange(count)[:, None], [f"e{at}" for at in range(count)]
    return graphs, Batch.from_data_list(graphs, **options)


def test_what_was_set_on_a_batch_after_collation_counts():
    graphs, batch = small_batch(follow_batch=["edge_attr"], exclude_keys=["edge_weight"])
    batch.edge_weight = torch.cat([graph.edge_weight for graph in graphs])
    batch.edge_ends, batch.colour, batch.note = batch.edge_index.T, torch.arange(batch.num_nodes), "late"
    shrink = Sparsify(edges=700)
    found, expected = shrink(batch), Batch.from_data_list([*map(shrink, graphs)], follow_batch=["edge_attr"])
    for key in ("edge_index", "edge_weight", "edge_attr", "edge_attr_batch", "edge_attr_ptr", "batch"):
        assert torch.equal(found[key], expected[key]), key
    assert torch.equal(found.edge_ends.T, found.edge_index)
    assert torch.equal(found.colour, batch.colour) and found.note == "late"
    for graph, own in zip(found.to_data_list(), expected.to_data_list(), strict=True):
        assert torch.equal(dense(graph), dense(own))
        assert graph.edge_names == [f"e{at}" for at in graph.edge_attr[:, 0].tolist()]
    assert torch.equal(batch[1].edge_index, graphs[1].edge_index)  # The argument is as it was.


@pytest.mark.parametrize("change", [T.ToUndirected(), T.AddSelfLoops()])
def test_a_batch_whose_edges_have_changed(change):
    graphs = [
        Data(edge_index=communities(True, seed).edge_index, num_nodes=communities().num_nodes)
        for seed in range(3)
    ]
    shrink = Sparsify(keep=0.4)
    found = shrink(change(Batch.from_data_list(graphs))).to_data_list()
    for ours, graph in zip(found, graphs, strict=True):
        assert torch.equal(dense(ours), dense(shrink(change(graph))))


@pytest.mark.filterwarnings("ignore:Unable to accurately infer")
def test_a_batch_of_bare_edges_and_an_edge_between_its_graphs():
    batch = Batch.from_data_list([Data(edge_index=PAIR)] * 2)
    assert Sparsify(keep=1.0)(batch).edge_index.tolist() == [[0, 1, 2, 3], [1, 0, 3, 2]]
    batch.edge_index = torch.tensor([[0, 1], [1, 3]])
    with pytest.raises(gs.InputError, match=r"edge_index\[:, 1\] joins two graphs"):
        Sparsify(keep=1.0)(batch)
