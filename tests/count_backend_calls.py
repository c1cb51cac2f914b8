"""A pytest plugin that counts the calls which reach our NetworkX backend."""

from collections import Counter

from gpusparse.interop import networkx_backend
from gpusparse.interop.networkx_info import FUNCTIONS

calls = Counter()


def counted(name, function):
    def call(*args, **kwargs):
        calls[name] += 1
        return function(*args, **kwargs)

    return call


for _name in FUNCTIONS:
    setattr(networkx_backend, _name, counted(_name, getattr(networkx_backend, _name)))


def pytest_terminal_summary(terminalreporter):
    for name, count in calls.items():
        terminalreporter.write_line(f"backend calls of {name}: {count}")
