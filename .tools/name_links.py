"""Turn names in backticks into links: public ones to the API, others to their definitions.

nbdev's own `add_links` is switched off in pyproject.toml, because it also links a name that is
already the text of a link, and takes ordinary words such as `floor` for our functions.
"""

import re
from collections import Counter
from functools import cache
from pathlib import Path

from pages import NBS, definitions, link, read

# Code blocks, headings and links come first, so that a name inside one is passed over.
NAME_IN_PROSE = re.compile(
    r"^```(?s:.*?)^```|^#.*$|\[[^\[\]\n]*\]\([^)]*\)|`(?P<name>[^`\n]+)`", re.MULTILINE
)
API_HEADING = re.compile(r"^## (\w+)\n\n```", re.MULTILINE)


@cache
def targets() -> dict[str, Path]:
    """The page to which each name links."""
    counts = Counter(name for _, name in definitions())
    found = {
        name: page
        for (_, name), page in definitions().items()
        if counts[name] == 1 and not (name.isalpha() and name.islower()) and name[0] != "_"
    }
    for path in NBS.glob("reference/api_*.ipynb"):
        page = path.relative_to(NBS)
        prose = "\n".join(cell.source for cell in read(page).cells if cell.cell_type == "markdown")
        found.update(dict.fromkeys(API_HEADING.findall(prose), page))
    return found


def link_names(markdown: str, page: Path) -> str:
    """Link the first mention in `markdown` of each name that belongs to another page."""
    seen = set()

    def linked(match: re.Match[str]) -> str:
        name = match["name"]
        if name in seen or targets().get(name, page) == page:
            return match[0]
        seen.add(name)
        return f"[{match[0]}]({link(targets()[name], page)}#{name.lower()})"

    return NAME_IN_PROSE.sub(linked, markdown)
