"""What a cross-reference or citation reads as, numbered as on the web site."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pybtex.database
from pybtex.richtext import Text
from pybtex.style.formatting.plain import Style

from booktools import ROOT, BookError
from booktools.pages import Block, Page, contents, walk

STATEMENTS = [
    "algorithm",
    "assumption",
    "corollary",
    "definition",
    "example",
    "lemma",
    "proposition",
    "remark",
    "theorem",
]
TARGET = re.compile(r"^\(([\w:-]+)\)=[ \t]*(?:\n+#+ (.+))?", re.M)


@dataclass(frozen=True)
class Numbered:
    """A numbered thing, such as Theorem 9.1."""

    noun: str
    number: str

    def __str__(self) -> str:
        return f"{self.noun} {self.number}"


class Book:
    """The pages, with the number or title of everything that they can refer to."""

    def __init__(self, root: Path = ROOT) -> None:
        self.root = root
        self.pages = contents(root)
        self.headings: dict[str, str] = {}
        self.labels: dict[str, Numbered] = {}
        self._numbers: dict[int, Numbered] = {}
        self._counts: Counter[tuple[int | None, str]] = Counter()
        self._bibliography = pybtex.database.parse_file(root / "book" / "references.bib")
        for page in self.pages:
            # A malformed page is reported when it is converted, and must not stop the others.
            with suppress(BookError):
                self._index(page)

    @property
    def notebooks(self) -> list[Page]:
        return [page for page in self.pages if page.is_notebook]

    def page(self, path: Path) -> Page:
        """The page at `path`, which is added if the contents do not list it yet."""
        for page in self.pages:
            if page.path.resolve() == path.resolve():
                return page
        self._index(page := Page(path.resolve()))
        self.pages.append(page)
        return page

    def number(self, block: Block) -> Numbered | None:
        return self._numbers.get(id(block))

    def title(self, target: str, origin: Page) -> str:
        """The title of the page that `origin` calls `target` in a {doc} role."""
        folder = self.root if target.startswith("/") else origin.path.parent
        path = (folder / f"{target.lstrip('/')}.md").resolve()
        return {page.path.resolve(): page.title for page in self.pages}[path]

    def author_and_year(self, key: str) -> tuple[str, str]:
        entry = self._bibliography.entries[key]
        people = entry.persons.get("author") or entry.persons["editor"]
        names = [
            str(Text.from_latex(" ".join(person.prelast_names + person.last_names)))
            for person in people
        ]
        authors = " and ".join(names) if len(names) <= 2 else f"{names[0]} et al."
        return authors, entry.fields.get("year", "n.d.")

    def reference_list(self, keys: set[str]) -> list[str]:
        """The full references, in Markdown and in alphabetical order."""
        entries = Style().format_entries(self._bibliography.entries[key] for key in sorted(keys))
        rendered = (entry.text.render_as("markdown").replace("\n", " ") for entry in entries)
        # pybtex escapes all punctuation, and an escaped bracket can pass for mathematics.
        return [re.sub(r"\\([.()-])", r"\1", line) for line in rendered]

    def _index(self, page: Page) -> None:
        for block in walk(page.blocks):
            if block.kind == "text":
                self.headings.update(TARGET.findall(block.text))
            if noun := _noun(block):
                self._counts[page.chapter, noun] += 1
                prefix = f"{page.chapter}." if page.chapter else ""
                numbered = Numbered(noun, f"{prefix}{self._counts[page.chapter, noun]}")
                self._numbers[id(block)] = numbered
                names = {**block.options, **block.figure}
                if label := names.get("label") or names.get("name"):
                    self.labels[label] = numbered


def _noun(block: Block) -> str | None:
    """What Sphinx counts this block as, if it counts it."""
    if block.kind == "math":
        return "Equation" if "label" in block.options else None
    if block.figure:
        return "Figure"
    if block.kind in ("table", "list-table"):
        return "Table" if block.title else None
    name = block.kind.removeprefix("prf:")
    if name in (*STATEMENTS, "exercise") and "nonumber" not in block.options:
        return name.title()
    return None
