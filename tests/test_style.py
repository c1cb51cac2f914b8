"""The rules that keep the source readable: see "Working on it" in docs/architecture.md."""

import ast
import inspect
import re
from collections import Counter

import pytest

from .public import members
from .test_layout import SOURCES

MEMBERS = members()
FUNCTIONS = {name: member for name, member in MEMBERS.items() if inspect.isroutine(member)}
ORIGIN = re.compile(r"\b(Derived|Fixed|Tuned on `bench \w+`|Chosen|As in \w+\.cu)")
ARITHMETIC = (
    ast.Constant | ast.BinOp | ast.UnaryOp | ast.Tuple | ast.Name | ast.operator | ast.unaryop | ast.Load
)


def sections(member):
    return dict(re.findall(r"(?ms)^(\w+)\n-+\n(.*?)(?=^\w+\n-+\n|\Z)", inspect.getdoc(member)))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_describes_each_parameter_and_its_result(name):
    signature, found = inspect.signature(FUNCTIONS[name]), sections(FUNCTIONS[name])
    heads = re.findall(r"(?m)^\w[\w, ]*?(?= :|$)", found.get("Parameters", ""))
    assert {word for head in heads for word in head.split(", ")} == signature.parameters.keys() - {"self"}
    assert ("Returns" in found) == (signature.return_annotation not in (None, "None"))
    assert ">>>" in found["Examples"]


def test_public_classes_have_examples_and_properties_a_description():
    classes = [member for member in MEMBERS.values() if inspect.isclass(member)]
    properties = [member for member in MEMBERS.values() if isinstance(member, property)]
    assert len(classes) > 10 and all(">>>" in sections(kind)["Examples"] for kind in classes)
    assert len(properties) > 10 and all(member.__doc__ for member in properties)


def test_any_is_rare_and_never_public():
    assert sum(len(re.findall(r"\bAny\b", text)) for text in SOURCES.values()) <= 250
    assert [name for name, text in SOURCES.items() if re.search(r"(?m)^\w+(: \w+)? = .*\bAny\b", text)] == []
    assert [name for name, member in FUNCTIONS.items() if "Any" in str(inspect.signature(member))] == []


def unexplained_constants(text):
    """Numbers in capitals with no origin on their own line, or in a comment above them in their paragraph."""
    lines, found = text.splitlines(), []
    for node in ast.parse(text).body:
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]).isupper():
            parts = list(ast.walk(node.value))
            has_number = any(type(getattr(part, "value", None)) in (int, float) for part in parts)
            *above, own = "\n".join(lines[: node.lineno]).split("\n\n")[-1].splitlines()
            said = " ".join([*(line for line in above if line.startswith("#")), own])
            if has_number and all(isinstance(part, ARITHMETIC) for part in parts) and not ORIGIN.search(said):
                found.append(ast.unparse(node.targets[0]))
    return found


def test_constants_say_where_they_come_from():
    assert unexplained_constants("# Chosen.\nA = 1\n\nB = 2**3  # Edges.\nC = 4  # Derived: so.") == ["B"]
    assert {name: found for name, text in SOURCES.items() if (found := unexplained_constants(text))} == {}


def test_the_folders_of_formats_are_small():
    sizes = Counter(name.rpartition(".")[0] for name in SOURCES if name.startswith("gpusparse.formats."))
    assert len(sizes) > 1 and max(sizes.values()) <= 14
