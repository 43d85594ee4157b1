"""Builds the manual from docs/ and notebooks/, with a page for every public name."""

import inspect
import os
import shutil
import sys
from pathlib import Path

from sklearn.base import BaseEstimator

import multiview as mv

sys.path.insert(0, str(Path(__file__).parent))
os.environ["TQDM_DISABLE"] = "1"  # the examples' kernels inherit it

project = "multiview"
release = mv.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc", "examples"]
root_doc = "docs/index"
include_patterns = ["docs/*.md", "docs/reference/*.rst", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "tests", "parity"]
html_theme, html_title, html_show_copyright = "furo", "multiview", False
html_static_path, html_css_files = ["static"], ["tables.css"]
default_role = "py:obj"
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tutorials keep their outputs; examples.py runs the guides
nb_execution_in_temp, nb_execution_raise_on_error, nb_execution_timeout = True, True, 600
nb_merge_streams = True
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

PLOTS = {
    "Any model": "models.ModelPlots",
    "A ridge model": "models.RidgePlots",
    "A linear ridge model": "models.LinearPlots",
    "Adaptive": "models.AdaptivePlots",
    "Signature": "models.SignaturePlots",
    "NormalGamma": "models.SelectionPlots",
    "The surrogate model": "surrogate.SurrogatePlots",
    "Validation and cross-validation": "held_out.HeldOutPlots",
    "A comparison": "comparison.ComparisonPlots",
    "The importance of blocks": "comparison.ImportancePlots",
    "A learning curve": "comparison.LearningPlots",
}


def methods(cls):
    """Name the methods that tab completion shows; a wrapper's depend on its model."""
    try:
        offered = dir(cls())
    except (TypeError, mv.InputError):  # it needs arguments
        offered = dir(cls if issubclass(cls, BaseEstimator) else cls.__new__(cls))
    ours = [base for base in cls.__mro__ if base.__module__.startswith("multiview")]
    names = {name for base in ours for name in vars(base)} - set(dir(BaseEstimator))
    public = [name for name in sorted(names & set(offered)) if not name.startswith(("_", "set_"))]
    return [name for name in public if inspect.isroutine(getattr(cls, name))]


def page(title, *parts):
    return "\n\n".join([f"{title}\n{'=' * len(title)}", *parts]) + "\n"


def pages():
    for module in (mv, mv.datasets, mv.r):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            title = path.removeprefix("multiview.")
            if inspect.isclass(value):
                listed = ", ".join(methods(value))
                members = f"\n   :members: {listed}" * bool(listed)
                yield title, page(title, f".. autoclass:: {path}{members}")
            elif not inspect.ismodule(value):
                yield title, page(title, f".. autofunction:: {path}")
    sections = [
        f"{title}\n{'-' * len(title)}\n\n.. autoclass:: multiview.plots.{path}()\n   :members:"
        for title, path in PLOTS.items()
    ]
    yield "plots", page("Plots", "These are the methods of ``thing.plot``.", *sections)


def setup(app):
    folder = Path(__file__).parent / "reference"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name, text in pages():
        (folder / f"{name}.rst").write_text(text, encoding="utf-8")
    Path(app.outdir).mkdir(parents=True, exist_ok=True)
    forward = '<meta http-equiv="refresh" content="0; url=docs/index.html">'
    Path(app.outdir, "index.html").write_text(forward, encoding="utf-8")
