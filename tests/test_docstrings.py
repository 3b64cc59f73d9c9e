"""Each public name has typed parameters, and an example that gives what it shows."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest
from docstrings import EXAMPLE, PUBLIC, RESULTS, methods, parameters

# A list item such as "- `tau` (array of p floats): ...", which may name several parameters.
TYPED_ITEM = re.compile(r"^- ((?:`[\w*]+`,? )+)\(", re.MULTILINE)


@pytest.mark.parametrize("name", [name for name in PUBLIC if name not in RESULTS])
def test_each_parameter_is_described_with_its_type(name):
    items = TYPED_ITEM.findall(inspect.getdoc(PUBLIC[name]))
    described = set(re.findall(r"\w+", " ".join(items)))
    assert not [p.name for p in parameters(PUBLIC[name]) if p.name not in described]


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing = PUBLIC[name]
    assert EXAMPLE.search(inspect.cleandoc(thing.__doc__)), "no ```python block of >>> lines"
    for documented in [thing, *methods(thing).values()]:
        text = "\n".join(EXAMPLE.findall(inspect.cleandoc(documented.__doc__)))
        test = doctest.DocTestParser().get_doctest(text, {"__name__": "example"}, name, None, None)
        runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
        failed, _ = runner.run(test)
        plt.close("all")
        assert not failed


@pytest.mark.parametrize("name", [name for name in PUBLIC if name != "DataWarning"])
def test_help_does_not_spell_out_type_aliases(name):
    assert "numpy." not in str(inspect.signature(PUBLIC[name]))
