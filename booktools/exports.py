"""The `exports` directive, which documents whatever a module lists in `__all__`."""

import inspect
from collections.abc import Mapping
from importlib import import_module

from docutils import nodes
from sphinx.util.docutils import SphinxDirective


class Exports(SphinxDirective):
    """`.. exports:: MODULE KIND ...`, where a kind is function, data, class or exception."""

    required_arguments = 2
    optional_arguments = 3

    def run(self) -> list[nodes.Node]:
        module, *kinds = self.arguments
        namespace = import_module(module)
        members = {name: getattr(namespace, name) for name in namespace.__all__}
        lines = [f".. currentmodule:: {module}", ""]
        for kind in kinds:
            for name, member in members.items():
                if _kind(member) == kind:
                    lines += [*_entry(kind, name, member), ""]
        return self.parse_text_to_nodes("\n".join(lines))


def _kind(member: object) -> str:
    if inspect.ismodule(member):
        return "module"
    if inspect.isclass(member):
        return "exception" if issubclass(member, BaseException) else "class"
    return "function" if callable(member) else "data"


def _entry(kind: str, name: str, member: object) -> list[str]:
    if kind == "data":
        # autodoc would show the docstring of the constant's type.
        value = dict(member) if isinstance(member, Mapping) else member
        return [f".. py:data:: {name}", "", "   .. code-block:: python", "", f"      {value!r}"]
    if kind == "class":
        # Most classes are results, which are returned and never constructed by the reader.
        built_by_reader = "Parameters\n" in (inspect.getdoc(member) or "")
        signature = "" if built_by_reader else "()"
        return [f".. autoclass:: {name}{signature}", "   :members:"]
    return [f".. auto{kind}:: {name}"]
