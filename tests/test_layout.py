"""The book keeps its shape: few chapters, short cells, nothing hidden, every page within reach."""

import ast
import re
import sys
from configparser import ConfigParser
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from docstrings import PUBLIC
from name_links import link_names, targets
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from pages import DIRECTIVE, NBS, ROOT, directives, module_of, notebooks, read
from slow_cells import is_slow

LONG_CELL, MOST_LONG_CELLS = 40, 5
FOLDERS = {"tutorials", "guides", "evidence", "reference", "internals"}

PAGES = {page: read(page).cells for page in notebooks()}
CHAPTERS = [page for page in PAGES if page.name[0].isdigit()]
TUTORIALS = [page for page in PAGES if page.parts[0] == "tutorials"]


def code_cells(pages):
    return [(page, cell) for page in pages for cell in PAGES[page] if cell.cell_type == "code"]


def test_only_the_front_pages_and_the_chapters_stand_directly_in_nbs():
    front_pages = [Path(f"{name}.ipynb") for name in ["index", "one_hour", "which_estimator"]]
    assert [page for page in PAGES if len(page.parts) == 1] == CHAPTERS + front_pages
    assert {page.parts[0] for page in PAGES if len(page.parts) > 1} == FOLDERS
    assert CHAPTERS[2].stem.endswith("marchenko_pastur")


def test_the_internals_mirror_the_package():
    for page in PAGES:
        if page.parts[0] == "internals":
            assert module_of(read(page)) == ".".join(["covshrink", *page.with_suffix("").parts[1:]])


def test_the_sidebar_lists_every_page_once_and_the_chapters_in_order():
    sidebar = (ROOT / "_quarto.yml").read_text("utf-8")
    listed = [Path(name) for name in re.findall(r"- (\S+\.ipynb)", sidebar)]
    assert sorted(listed) == list(PAGES)
    assert [page for page in listed if page in CHAPTERS] == CHAPTERS


def test_hardly_a_cell_of_a_chapter_or_tutorial_is_long():
    lengths = [
        (page.stem, len(DIRECTIVE.sub("", cell.source).splitlines()))
        for page, cell in code_cells(CHAPTERS + TUTORIALS)
    ]
    long_cells = [(name, length) for name, length in lengths if length > LONG_CELL]
    assert len(long_cells) <= MOST_LONG_CELLS, long_cells


def test_no_code_is_hidden():
    "The front page's figure is the one exception, because that page is also the README."
    hidden = [
        page.stem
        for page, cell in code_cells(PAGES)
        if directives(cell).keys() & {"hide", "hide_line", "include"}
        or ("echo" in directives(cell) and page.stem != "index")
    ]
    assert not hidden


def imported_packages(source):
    python = re.sub(r"(?m)^[%!].*", "", source)
    for node in ast.walk(ast.parse(python)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.split(".")[0]


def test_pages_import_only_what_the_book_extra_installs():
    settings = ConfigParser()
    settings.read(ROOT / "settings.ini", encoding="utf-8")
    wanted = " ".join(settings["DEFAULT"][key] for key in ["requirements", "book_requirements"])
    declared = {canonicalize_name(Requirement(line).name) for line in wanted.split()}
    declared |= {"cycler", "distributed"}  # these come with matplotlib and dask[distributed]
    allowed = {"covshrink", *sys.stdlib_module_names}
    for package, distributions in packages_distributions().items():
        if declared & set(map(canonicalize_name, distributions)):
            allowed.add(package)
    strangers = {
        (page.stem, package)
        for page, cell in code_cells(PAGES)
        for package in imported_packages(cell.source)
        if package not in allowed and not is_slow(cell)
    }
    assert not strangers


def test_links_between_notebooks_lead_somewhere():
    "The site drops the numbers from its addresses, so its own check would miss a wrong number."
    broken = [
        (page.stem, target)
        for page, cells in PAGES.items()
        for cell in cells
        for target in re.findall(r"\]\(([^):#]+\.ipynb)", cell.source)
        if not (NBS / page.parent / target).is_file()
    ]
    assert not broken


def test_each_public_name_has_an_api_entry():
    missing = [name for name in PUBLIC if not targets().get(name, Path()).match("api_*")]
    assert not missing, "run `make api`"


@pytest.mark.parametrize(
    "text", ["[`CERNN`](a.ipynb)", "[see `CERNN` here](a.ipynb)", "## `CERNN`", "```\n`CERNN`\n```"]
)
def test_a_name_in_a_link_heading_or_code_block_is_left_alone(text):
    assert link_names(text, Path("index.ipynb")) == text


def test_the_first_mention_of_a_public_name_links_to_its_api_entry():
    linked = link_names("`CERNN`, `floor`, `CERNN`", Path("guides/any.ipynb"))
    assert linked == "[`CERNN`](../reference/api_estimators.ipynb#cernn), `floor`, `CERNN`"
