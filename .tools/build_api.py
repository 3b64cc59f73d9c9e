"""Write nbs/reference/api*.ipynb from the docstrings: an index, and a page for each topic."""

import dataclasses
import doctest
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path

import nbformat
from docstrings import EXAMPLE, MODULES, PUBLIC, RESULTS, methods, parameters
from nbformat import NotebookNode, v4
from pages import NBS, definitions, link

from covshrink import SpectralEstimator

INDEX = Path("reference/api.ipynb")
NOTE = "<!-- Made by `make api` from the docstrings: edit those, not this. -->"
WIDEST_SIGNATURE = 88

TOPICS = {
    "estimators": ("Covariance estimators", "Fit a table; get its covariance and precision."),
    "structures": ("Known structure", "Tell an estimator what you know about the columns."),
    "models": ("Components, classes and clusters", "Models that stand on a shrunk covariance."),
    "functions": ("Shrinking in one call", "From a table, a matrix or its eigenvalues."),
    "spectrum": ("Spectra", "From population eigenvalues to sample eigenvalues, and back."),
    "plots": ("Plots", "See what a fitted estimator did."),
    "adapters": ("Adapters", "The estimators in the forms that other libraries take."),
    "study": ("Simulation studies", "Designs, Monte Carlo runs and the papers' other estimators."),
    "extending": (
        "The base class, the engine and the warning",
        "What the estimators have in common.",
    ),
}
# These open their pages, in this order. The other names follow as their `__all__` lists them.
FIRST = """AutoShrinkage GroupShrinkage DynamicShrinkage NonlinearShrinkage RobustShrinkage
CorrelatedShrinkage CERNN CNR Grid Positions ShrinkagePCA ShrinkageDiscriminant quest
quest_jacobian estimate_spectrum monte_carlo simulate SpectralEstimator""".split()  # noqa: SIM905

INTRODUCTION = """\
These names, their arguments and [the command's](../guides/command_line.ipynb) flags keep working \
from release to release. Anything else that you can import is the working of a chapter: it is \
there to be read, and may change. Each entry holds the text that `help()` gives.

Throughout, p is the number of columns, and n the degrees of freedom: the rows, less one if the \
mean is estimated."""


def topic_of(name: str) -> str:
    thing, package = PUBLIC[name], MODULES[name].__name__
    if package != "covshrink":
        return package.removeprefix("covshrink.")
    if name.startswith("plot_"):
        return "plots"
    if thing.__module__.startswith("covshrink.core"):
        return "extending"
    if thing.__module__.startswith("covshrink.spectrum") or name == "oracle_eigenvalues":
        return "spectrum"
    if thing.__module__.startswith("covshrink.structured"):
        return "structures"
    if name in ("ShrinkagePCA", "ShrinkageDiscriminant", "CERNNMixture"):
        return "models"
    return "estimators" if isinstance(thing, type) else "functions"


def signature(name: str, function: Callable[..., object]) -> str:
    """How to call `function`. The types are left to the list of parameters."""
    fields = dataclasses.fields(function) if dataclasses.is_dataclass(function) else ()
    made = {f.name: f.default_factory() for f in fields if callable(f.default_factory)}
    bare = [
        p.replace(annotation=p.empty, default=made.get(p.name, p.default))
        for p in parameters(function)
    ]
    line = name + str(inspect.Signature(bare))
    if len(line) <= WIDEST_SIGNATURE:
        return line
    items = [str(p) for p in bare]
    kinds = [p.kind for p in bare]
    if inspect.Parameter.KEYWORD_ONLY in kinds and inspect.Parameter.VAR_POSITIONAL not in kinds:
        items.insert(kinds.index(inspect.Parameter.KEYWORD_ONLY), "*")
    return f"{name}(\n" + "".join(f"    {item},\n" for item in items) + ")"


def example_cells(text: str) -> Iterator[NotebookNode]:
    """A doctest as code cells, each ending where the doctest shows a result."""
    steps = doctest.DocTestParser().get_examples(text)
    if any(step.exc_msg or step.options for step in steps):  # a notebook would stop at an error
        yield v4.new_markdown_cell(f"```python\n{text}```")
        return
    code = ""
    for step in steps:
        code += step.source
        if step.want or step is steps[-1]:
            shown = step.want.replace("<BLANKLINE>", "")
            outputs = [v4.new_output("stream", text=shown)] if shown else []
            yield v4.new_code_cell(code.rstrip(), outputs=outputs)
            code = ""


def docstring_cells(thing: object) -> Iterator[NotebookNode]:
    for k, part in enumerate(EXAMPLE.split(inspect.getdoc(thing) or "")):
        if k % 2:
            yield from example_cells(part)
        elif part.strip():
            yield v4.new_markdown_cell(part.strip("\n"))


def entry(name: str) -> Iterator[NotebookNode]:
    thing = PUBLIC[name]
    source = link(definitions()[thing.__module__, name], INDEX)
    call = name if name in RESULTS else signature(name, thing)
    origin = f"From `{MODULES[name].__name__}`. [Its source, explained]({source})."
    yield v4.new_markdown_cell(f"## {name}\n\n```python\n{call}\n```\n\n{origin}")
    yield from docstring_cells(thing)
    inherited = {} if thing is SpectralEstimator else methods(SpectralEstimator)
    own = {key: method for key, method in methods(thing).items() if method != inherited.get(key)}
    if shared := ", ".join(f"`{key}`" for key in methods(thing) if key not in own):
        yield v4.new_markdown_cell(f"From `SpectralEstimator` it has {shared}.")
    for key, method in own.items():
        yield v4.new_markdown_cell(f"#### {name}.{key}\n\n```python\n{signature(key, method)}\n```")
        yield from docstring_cells(method)


def index_table(topic: str, names: list[str]) -> NotebookNode:
    rows = [f"## {TOPICS[topic][0]}\n", "| Name | What it is |", "|---|---|"]
    for name in names:
        first_paragraph = (inspect.getdoc(PUBLIC[name]) or "").split("\n\n")[0]
        summary = " ".join(first_paragraph.split()).replace("|", r"\|")
        rows.append(f"| [`{name}`](api_{topic}.ipynb#{name.lower()}) | {summary} |")
    return v4.new_markdown_cell("\n".join(rows))


def write(page: Path, title: str, description: str, body: list[NotebookNode]) -> None:
    heading = v4.new_markdown_cell(f"# {title}\n\n> {description}")
    cells = [heading, *body, v4.new_markdown_cell(NOTE)]
    for k, cell in enumerate(cells):
        cell.id = f"cell-{k}"
    kernel = {"display_name": "python3", "language": "python", "name": "python3"}
    nbformat.write(v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), NBS / page)


def main() -> None:
    ordered = sorted(PUBLIC, key=lambda name: FIRST.index(name) if name in FIRST else len(FIRST))
    tables = []
    for topic, (title, description) in TOPICS.items():
        names = [name for name in ordered if topic_of(name) == topic]
        entries = [cell for name in names for cell in entry(name)]
        write(INDEX.with_stem(f"api_{topic}"), title, description, entries)
        tables.append(index_table(topic, names))
    write(
        INDEX,
        "All public names",
        "The API, by topic.",
        [v4.new_markdown_cell(INTRODUCTION), *tables],
    )


if __name__ == "__main__":
    main()
