"""List the protocols between the algorithms and the backends, and the modules that implement them."""

import inspect
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

import gpusparse as gs
from gpusparse.backend import Backend, choose

FEATURES = sorted(path.parent.name for path in Path(gs.__file__).parent.glob("*/primitives.py"))


def declarations() -> Iterator[ModuleType]:
    """The modules that declare protocols."""
    yield import_module("gpusparse.backend.protocol")
    yield from (import_module(f"gpusparse.{feature}.primitives") for feature in FEATURES)


def all_protocols() -> list[type]:
    return [
        member
        for module in declarations()
        for member in vars(module).values()
        if getattr(member, "_is_protocol", False) and member.__module__ == module.__name__
    ]


def methods_of(protocol: type) -> list[str]:
    return [name for name, _ in inspect.getmembers(protocol, inspect.isfunction) if not name.startswith("_")]


@cache
def implementations(backend: str) -> dict[str, ModuleType]:
    """For each data-parallel primitive, the module in which this backend has it."""
    ops = choose(backend)
    found = dict.fromkeys(methods_of(Backend), ops)
    for module in declarations():
        if hasattr(module, "Primitives"):
            found |= dict.fromkeys(methods_of(module.Primitives), module.primitives(ops))
    return found
