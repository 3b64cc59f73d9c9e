"""The public names, and the parts of their docstrings that the API pages and the tests use."""

import inspect
import re
from collections.abc import Callable

import covshrink
from covshrink import adapters, study

MODULES = {name: module for module in [covshrink, study, adapters] for name in module.__all__}
PUBLIC = {name: getattr(module, name) for name, module in MODULES.items()}
# Users receive these, and never make them.
RESULTS = {"DataWarning", "Draw", "SpectrumEstimate"}
EXAMPLE = re.compile(r"^```python\n(>>> .*?)^```$", re.MULTILINE | re.DOTALL)


def parameters(function: Callable[..., object]) -> list[inspect.Parameter]:
    """The parameters that a caller may give."""
    found = inspect.signature(function).parameters.values()
    return [p for p in found if p.name != "self" and not p.name.startswith("_")]


def methods(cls: object) -> dict[str, Callable[..., object]]:
    """The documented public methods that `cls` has from covshrink."""
    if not isinstance(cls, type):
        return {}
    return {
        name: method
        for name, method in inspect.getmembers(cls, inspect.isroutine)
        if name[0] != "_"
        and callable(method)
        and method.__doc__
        and getattr(method, "__module__", "").startswith("covshrink")
    }
