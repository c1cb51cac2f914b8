"""The cure that a message names works, and no message that names an option goes untried."""

import ast
import re
import warnings

import pytest

import gpusparse as gs
from gpusparse.cli import commands

from ..test_layout import SOURCES
from .troubles import TROUBLES, brief

NAMES_AN_OPTION = re.compile(
    r"\(--|\b[a-z_]{4,}=([ ,;.')0-9]|$|True|False|None)|\{(\w+_HINT|names_hint|RAGGED)"
)
NO_CURES = (  # They speak of an option, but not as a cure that a small input can try.
    "has no columns to choose with",
    "has no use for",
    "belongs to",
    "is not one of the file's",
    "the solves did not reach",
    "its few arcs are lost",
)


def messages_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = call()
        except gs.InputError as error:
            return [str(error)], None
    return [str(warning.message) for warning in caught if warning.category is gs.FormatWarning], result


@pytest.mark.parametrize("trouble", TROUBLES, ids=lambda trouble: trouble.says)
def test_the_cure_works(trouble, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (message,) = [text for text in messages_of(trouble.call)[0] if trouble.says in text]
    if isinstance(trouble.cure, dict):
        assert all(f"{option}=" in message for option in trouble.cure)
        left, result = messages_of(lambda: trouble.call(**trouble.cure))
    else:
        left, result = messages_of(lambda: trouble.cure(message))
    assert [text for text in left if not text.endswith("dropped")] == []
    assert brief(result) == trouble.outcome


def texts_with_options():
    """The literal pieces of each text in the library that names an option, or holds a shared cure."""
    for module, source in SOURCES.items():
        if not module.startswith("gpusparse.") or module.startswith(("gpusparse.cli", "gpusparse.version")):
            continue
        nodes = list(ast.walk(ast.parse(source)))
        inner = {id(part) for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
        docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.JoinedStr | ast.Constant) and id(node) not in inner | docstrings:
                pieces = [part.value for part in getattr(node, "values", [node]) if type(part.value) is str]
                whole = "".join(pieces)
                is_named = NAMES_AN_OPTION.search(ast.unparse(node)) or any(
                    map(NAMES_AN_OPTION.search, pieces)
                )
                if is_named and " " in whole and "<" not in whole:
                    yield pieces


def test_every_message_that_names_an_option_is_tried(tmp_path, monkeypatch):
    said = []
    for number, trouble in enumerate(TROUBLES):
        (tmp_path / str(number)).mkdir()
        monkeypatch.chdir(tmp_path / str(number))
        said += messages_of(trouble.call)[0]
    texts = [
        pieces for pieces in texts_with_options() if not any(mark in "".join(pieces) for mark in NO_CURES)
    ]
    untried = [pieces for pieces in texts if not any(all(piece in text for piece in pieces) for text in said)]
    assert not untried, "\n".join(map(str, untried))
    assert len(texts) > 60


def test_every_flag_in_a_message_exists():
    known = {
        flag
        for command in commands.commands.values()
        for p in command.params
        for flag in p.opts + p.secondary_opts
    }
    named = {flag for pieces in texts_with_options() for flag in re.findall(r"--[a-z-]+", " ".join(pieces))}
    assert len(named) > 15 and named <= known
