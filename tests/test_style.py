"""The rules that keep the source readable: see "Working on it" in docs/architecture.md."""

import inspect
import re
from collections import Counter

import pytest

from .public import members
from .test_layout import SOURCES

MEMBERS = members()
FUNCTIONS = {name: member for name, member in MEMBERS.items() if inspect.isroutine(member)}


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


def test_the_folders_of_formats_are_small():
    sizes = Counter(name.rpartition(".")[0] for name in SOURCES if name.startswith("gpusparse.formats."))
    assert len(sizes) > 1 and max(sizes.values()) <= 14
