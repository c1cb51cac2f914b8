"""The public names, for the tests of their docstrings and types."""

import inspect
from importlib.util import find_spec

import gpusparse as gs

HAS_PYG = find_spec("torch_geometric") is not None


def exports():
    packages = ["dask", "generators", "sklearn"] + ["pyg"] * HAS_PYG
    found = {name: getattr(gs, name) for name in gs.__all__ if name not in packages}
    for package in packages:
        module = getattr(gs, package)
        found |= {f"{package}.{name}": getattr(module, name) for name in module.__all__}
    return found


def members():
    """The exports, and the methods and properties that their classes define or inherit from our own."""
    found = exports()
    for name, kind in exports().items():
        for base in reversed(kind.__mro__) if inspect.isclass(kind) else ():
            own = vars(base) if base.__module__.startswith("gpusparse") else {}
            for attribute in (attribute for attribute in own if not attribute.startswith("_")):
                member = getattr(kind, attribute)
                if callable(member) or isinstance(member, property):
                    found[f"{name}.{attribute}"] = member
    return found
