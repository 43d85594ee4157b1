import gc
import json
import sys
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import numpy as np
import pandas as pd
import pytest
from cases import CASES

import multiview as mv

matplotlib.use("agg")


def pytest_collection_finish():
    gc.freeze()  # or each collection of garbage would visit all the imported libraries


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture(scope="session")
def acc():
    return mv.datasets.load_acc()


@pytest.fixture(params=CASES)
def case(request):
    """Each response in turn."""
    return CASES[request.param]


@pytest.fixture(scope="session")
def r():
    """One small problem with R's answers."""
    answers = json.loads((Path(__file__).parent / "data" / "r_reference.json").read_text())
    inputs = answers.pop("inputs")
    blocks, new = (
        {name: np.array(rows) for name, rows in inputs.pop(key).items()}
        for key in ("blocks", "blocks_new")
    )
    folds = [(np.setdiff1d(np.arange(60), test), np.array(test)) for test in inputs.pop("folds")]
    penalties = dict(zip(blocks, inputs.pop("penalties"), strict=True))
    arrays = {name: np.array(values) for name, values in inputs.items()}
    outcome = pd.DataFrame({"time": arrays["time"], "event": arrays["event"]})
    return SimpleNamespace(
        blocks=blocks,
        new=new,
        folds=folds,
        penalties=penalties,
        outcome=outcome,
        **arrays,
        **answers,
    )
