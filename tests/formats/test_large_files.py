"""The short cuts for large files give what the general reader gives."""

import io
import os
import warnings
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_array_equal

import gpusparse as gs
from gpusparse.formats.sources.files import read_whole
from gpusparse.formats.sources.source import Source
from gpusparse.formats.tables import plain_rows

WEIGHTS = st.one_of(
    st.integers(-(10**17), 10**17).map(str),
    st.floats(-1e12, 1e12).map(repr),
    st.from_regex(r"-?[0-9]{1,9}\.[0-9]{0,9}", fullmatch=True),
)
IDS = st.one_of(st.integers(0, 30), st.integers(0, 2 * 10**9)).map(str)


def outcome(data, compiled):
    setting = mock.patch.dict(os.environ, GPUSPARSE_COMPILE=compiled)
    with setting, mock.patch.object(plain_rows, "CHUNK_BYTES", 40), warnings.catch_warnings():
        warnings.simplefilter("ignore", gs.FormatWarning)
        try:
            g = gs.read(io.BytesIO(data))
        except gs.InputError as error:
            return str(error)
    return g.labels.tolist(), [array.tolist() for array in g.edges()]


@settings(max_examples=300)
@given(
    st.lists(st.tuples(IDS, IDS, WEIGHTS), min_size=1, max_size=12),
    st.sampled_from([2, 3]),
    st.sampled_from([" ", "\t", ",", ";", "  "]),
    st.sampled_from(["\n", "\r\n"]),
    st.integers(0, 2),
    st.lists(
        st.tuples(st.integers(0, 999), st.sampled_from(list('0 \t\n\r,.-e#"é')), st.booleans()), max_size=1
    ),
)
@pytest.mark.slow
def test_plain_rows_agree_with_the_general_reader(rows, width, delimiter, newline, ending, damage):
    text = newline.join(delimiter.join(row[:width]) for row in rows) + newline * ending
    for at, character, overwrite in damage:
        text = text[: at % len(text)] + character + text[at % len(text) + overwrite :]
    assert outcome(text.encode(), "always") == outcome(text.encode(), "large")


@pytest.mark.parametrize("form", ["{:.0f}", "{:.4f}", "{!r}", "{:.18e}"])
def test_a_plain_file_takes_the_short_cut_and_rounds_as_python_does(form):
    rng = np.random.default_rng(0)
    ids = rng.integers(10 ** rng.integers(1, 10, (2, 70_000)))
    texts = [form.format(w) for w in (rng.normal(size=70_000) * 10.0 ** rng.integers(-5, 9, 70_000)).tolist()]
    data = "".join(f"{v},77,{w},{u}\n" for u, v, w in zip(*ids, texts, strict=True)).encode()
    found = plain_rows.plain_rows(Source("rows", data), 0, ",", 4, (3, 0, 2), None)
    assert_array_equal(found, [*ids, list(map(float, texts))])


def test_a_fault_deep_in_a_large_file_is_named(tmp_path):
    lines = [f"{i + 1} {i % 977 + 1} 1.5" for i in range(60_000)]
    lines[45_000] = "60001 7 2"
    (tmp_path / "g.txt").write_text("60000 60000\n" + "\n".join(lines))
    with pytest.raises(gs.InputError, match="line 45002: vertex 60001 is out of range"):
        gs.read(tmp_path / "g.txt")


def test_a_large_file_is_read_whole(tmp_path):
    data = np.random.default_rng(0).bytes(2**25 + 12_345)
    (tmp_path / "big").write_bytes(data)
    with open(tmp_path / "big", "rb") as file:
        assert read_whole(file) == data
