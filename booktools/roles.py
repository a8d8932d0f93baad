"""Turn the roles in a page's prose into plain Markdown."""

import re
from collections import Counter

from booktools import BookError
from booktools.pages import Page
from booktools.references import TARGET, Book

# For each {eval} expression of a page, what it gave each time that it appears.
Values = dict[str, list[str]]

_INLINE = re.compile(
    r"(?:\{(?P<role>[\w:-]+)\})?(?P<ticks>`+)(?P<content>.+?)(?<!`)(?P=ticks)(?!`)"
    r"|(?P<formula>\$\$[^$]+\$\$|(?<!\\)\$[^$]+\$)"
    r"|(?P<footnote>\[\^[^\]]+\])"
    r"|(?P<link>\]\((?!https?://|mailto:)[^)]*\))",
    re.S,
)
_OBJECT_ROLES = ("func", "class", "meth", "mod", "data", "exc")


def expressions(prose: str) -> list[str]:
    """The Python expressions of the {eval} roles in `prose`, in order."""
    return [_content(match) for match in _INLINE.finditer(prose) if match["role"] == "eval"]


def one_line_formulas(prose: str) -> str:
    """The same prose, with no line break inside a formula."""
    return _INLINE.sub(lambda m: " ".join(m[0].split()) if m["formula"] else m[0], prose)


def _content(match: re.Match[str]) -> str:
    return match["content"].replace("\n", " ").strip()


class Prose:
    """Rewrites one page's prose, in reading order, noting what it cites and cannot find."""

    def __init__(self, book: Book, page: Page, values: Values | None) -> None:
        self.book, self.page, self.values = book, page, values
        self.cited: set[str] = set()
        self.unresolved: list[str] = []
        self._evaluated: Counter[str] = Counter()

    def __call__(self, text: str) -> str:
        text = TARGET.sub(lambda target: target[0].partition("=")[2].lstrip(), text)
        text = re.sub(r"^%.*\n?", "", text, flags=re.M)
        return _INLINE.sub(self._replace, text)

    def _replace(self, match: re.Match[str]) -> str:
        if match["footnote"]:
            raise BookError(f"JupyterLab cannot show the footnote {match[0]}")
        if match["link"]:
            raise BookError(f"the link {match[0]} would break in a download: use {{doc}}")
        if not match["role"]:
            return match[0]
        try:
            return self._role(match["role"], _content(match))
        except KeyError:
            self.unresolved.append(match[0])
            return _content(match)

    def _role(self, role: str, content: str) -> str:
        if role == "eval":
            return self._value(content)
        if role == "math":
            return f"${content}$"
        if role in ("cite", "cite:p", "cite:t"):
            return self._citation(role, [key.strip() for key in content.split(",")])
        explicit = re.fullmatch(r"(.+?)\s*<([^<>]+)>", content)
        text, target = explicit.groups() if explicit else ("", content)
        if role in _OBJECT_ROLES:
            name = target.rpartition(".")[2] if target.startswith("~") else target
            return f"`{text or name}{'()' if role in ('func', 'meth') and not text else ''}`"
        if role == "term":
            return text or target
        if role == "doc":
            title = self.book.title(target, self.page)
            return text or f"*{title}*"
        if role == "ref" and target in self.book.headings:
            return text or f"*{self.book.headings[target]}*"
        if role == "eq":
            return f"({self.book.labels[target].number})"
        if role in ("ref", "numref", "prf:ref"):
            numbered = self.book.labels[target]
            return re.sub(r"%s|\{number\}", numbered.number, text) or str(numbered)
        raise BookError(f"the role {{{role}}} has no notebook form")

    def _value(self, expression: str) -> str:
        if self.values is None:
            return f"`{expression}`"
        self._evaluated[expression] += 1
        return self.values[expression][self._evaluated[expression] - 1]

    def _citation(self, role: str, keys: list[str]) -> str:
        works = [self.book.author_and_year(key) for key in keys]
        self.cited.update(keys)
        if role == "cite:t":
            return ", ".join(f"{authors} ({year})" for authors, year in works)
        return "(" + "; ".join(f"{authors}, {year}" for authors, year in works) + ")"
