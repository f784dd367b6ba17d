"""The package's shape: which way imports go, and what a public name must have."""

import ast
import inspect
from functools import cached_property

import pytest
from support import ROOT

import cate_tutorial as ct

PACKAGE = ROOT / "cate_tutorial"
ORDER = (
    "errors method trial external reading datasets analysis simulation plots widgets "
    "settings spreadsheet lessons report cli"
).split()


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_go_one_way():
    backwards = set()
    for path in set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("__*.py")):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for name in imported(path):
            top, other = (*name.split("."), "")[:2]
            assert (part, top) != ("method", "pandas")
            if top == "cate_tutorial" and other and ORDER.index(other) > ORDER.index(part):
                backwards.add((path.name, other))
    assert backwards == {("result.py", "plots"), ("comparison.py", "plots"), ("study.py", "plots")}  # their `plot`


@pytest.mark.parametrize("module", [ct, ct.datasets, ct.plots, ct.widgets, ct.report], ids=lambda m: m.__name__)
def test_every_public_name_has_an_example_and_is_in_the_reference(module):
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in module.__all__:
        thing = getattr(module, name)
        assert name in reference
        if callable(thing):
            assert ">>>" in thing.__doc__, name
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            kinds = (classmethod, property, cached_property)
            if not member.startswith("_") and (inspect.isfunction(value) or isinstance(value, kinds)):
                assert ">>>" in value.__doc__ or f".{member}(" in thing.__doc__, f"{name}.{member}"
