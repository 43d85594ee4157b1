"""The manual is true, and the code keeps its shape."""

import ast
import inspect
import re
from pathlib import Path

import nbformat
import pytest

import multiview as mv

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_is_documented():
    manual = (ROOT / "docs" / "api.md").read_text("utf-8")
    for module in (mv, mv.datasets, mv.r):
        for name in module.__all__:
            assert name in manual
            value = getattr(module, name)
            assert inspect.ismodule(value) or ">>>" in inspect.getdoc(value), name


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_are_stored_with_clean_outputs(path):
    outputs = [
        output for cell in nbformat.read(path, 4).cells for output in cell.get("outputs", [])
    ]
    assert outputs
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]


FLOORS = [
    ["arrays", "errors", "conventions"],
    ["inputs", "progress", "threads", "memory", "display"],
    ["later"],
    ["storage"],
    ["core", "blocks"],
    ["tuning", "measures"],
    ["plots"],
    ["views"],
    ["features"],
    ["files", "outcomes"],
    ["fitting"],
    ["inference", "shift"],
    ["uncertainty"],
    ["results"],
    ["interpretation"],
    ["base"],
    ["sparse", "adaptive", "ensemble", "recalibration"],
    ["linear", "logistic", "cox", "ordinal", "probit", "poisson"],
    ["surrogate", "multiresponse"],
    ["widgets", "r", "datasets", "evaluation"],
    ["reporting"],
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from ((prefix + alias.name).split(".") for alias in node.names)


def test_imports_run_one_way():
    floor = {name: height for height, names in enumerate(FLOORS) for name in names}
    for path in set(ROOT.glob("multiview/**/*.py")) - {ROOT / "multiview" / "__init__.py"}:
        own = path.relative_to(ROOT / "multiview").with_suffix("").parts[0]
        for package, *rest in imports(path):
            assert not (package == "pandas" and own in ("core", "tuning")), path
            if package == "multiview" and rest[0] != own:
                assert floor[rest[0]] < floor[own], f"{path} imports {rest[0]}"
            assert package != "matplotlib" or own == "plots", path


def test_private_members_are_left_alone():
    for path in ROOT.glob("multiview/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                owner = ast.unparse(node.value)
                assert owner in ("self", "cls", "super()"), f"{path}:{node.lineno}"
