"""A feature is an object behind an interface, so few files ask which one they have."""

import ast
from collections import Counter

import pytest
from helpers import ROOT

PACKAGE = ROOT / "ocbas_optuna"
TREES = {path: ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}

OWNERS = "checked.py", "format_1.py", "migrations.py"  # the last two read what releases stored
SCHEME = "paired is_paired instances repeats interleave in_blocks streams strata scheme.parameters"
MODEL = "surface question.plain Kriging OnSurface Independent FlatPrior FewAhead"


def conditions(tree):
    for node in ast.walk(tree):
        if isinstance(node, (ast.If, ast.IfExp, ast.While)):
            yield node.test
        elif isinstance(node, (ast.Compare, ast.BoolOp)):
            yield node


def asked_for(condition):
    """The attributes that it reads, the keys that it looks up, and the names in it."""
    for node in ast.walk(condition):
        if isinstance(node, ast.Attribute):
            yield from (node.attr, ".".join(ast.unparse(node).split(".")[-2:]))
        elif isinstance(node, ast.Constant):
            yield node.value
        elif isinstance(node, ast.Name):
            yield node.id


@pytest.mark.parametrize(
    ("folder", "words", "most"),
    [("sampling", f"{SCHEME} Instances Repeats Blocks CommonSeeds", 10), ("models", MODEL, 4)],
)
def test_few_files_ask_for_the_kind(folder, words, most):
    asking = [
        str(path.relative_to(PACKAGE))
        for path, tree in TREES.items()
        if folder not in path.parts and path.name not in OWNERS
        if any(set(asked_for(each)) & set(words.split()) for each in conditions(tree))
    ]
    assert len(asking) <= most, asking


def test_no_two_classes_share_a_name():
    nodes = (node for tree in TREES.values() for node in ast.walk(tree))
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, times in names.items() if times > 1] == []
