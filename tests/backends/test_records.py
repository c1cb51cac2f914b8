"""The backends cannot import the protocol or its records, so they are held against them here."""

import inspect
from importlib import import_module

import pytest

from gpusparse import arrays
from gpusparse import backend as backends
from gpusparse.backend import records
from gpusparse.backend.host_steps import HostSteps, SmallSteps
from gpusparse.backend.namespace import Namespace


def public(namespace):
    return {name: value for name, value in inspect.getmembers(namespace) if not name.startswith("_")}


def fields(record):
    return list(getattr(record, "_fields", None) or record.__annotations__ or vars(record))


@pytest.mark.parametrize("package", ["cpu_fallback", "kernels_cuda"])
def test_the_mirrors_have_the_same_types_and_fields(package):
    mirror = import_module(f"{package}.arrays")
    ours = {name: value for name, value in public(mirror).items() if inspect.isclass(value)}
    ours = {name: value for name, value in ours.items() if value.__module__ == mirror.__name__}
    assert len(ours) >= 7
    for name, record in ours.items():
        wanted = [field for field in fields(getattr(records, name)) if not field.startswith("_")]
        assert fields(record) == wanted, name
    aliases = public(mirror).keys() & public(arrays).keys() - {"Element"}
    assert "Floats" in aliases and all(getattr(mirror, name) == getattr(arrays, name) for name in aliases)


def assert_implements(module, protocol):
    methods = {name: method for name, method in public(protocol).items() if inspect.isfunction(method)}
    assert len(methods) >= 10
    for name, method in methods.items():
        _, *wanted = inspect.signature(method).parameters
        assert list(inspect.signature(getattr(module, name)).parameters) == wanted, name


def test_a_backend_has_every_primitive_with_its_parameters(backend):
    ops = backends.choose(backend)
    assert_implements(ops, backends.Backend)
    assert [name for name in public(Namespace) if not hasattr(ops.xp, name)] == []


def test_the_host_has_every_step_with_its_parameters():
    assert_implements(backends.compiled_steps(), HostSteps)
    assert_implements(backends.steps_beside(backends.choose("numpy")), SmallSteps)
