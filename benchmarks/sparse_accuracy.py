"""Nested errors of NormalGamma beside scikit-learn's lasso.

Usage: sparse_accuracy.py DATA_FOLDER
"""

import sys
import warnings

import numpy as np
import pandas as pd
from accuracy import measure
from lifelines import NelsonAalenFitter
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LassoCV, LogisticRegressionCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from tasks import real_tasks
from timing import show

import multiview as mv

WANTED = ("acc stage", "brca her2", "breast subtype", "dlbcl survival", "liver alt", "liver dose")
GRID = {"k": [0.0, 0.6], "delta": [0.0, 3.0, 10.0, 30.0]}


def ours(model, task, train, test):
    views = task.views()
    model.fit(views[train], task.y.iloc[train])
    size = len(model.selected_) if hasattr(model, "selected_") else views.shape[1]
    return np.asarray(getattr(model, "predict_proba", model.predict)(views[test])), size


def lasso(task, train, test):
    """scikit-learn has no Cox model, so there it regresses the martingale residuals."""
    wide, y = pd.concat(task.X, axis=1).loc[task.y.index].to_numpy(), task.y.iloc[train]
    if task.response == "cox":
        hazard = NelsonAalenFitter().fit(y["time"], y["event"]).predict(y["time"])
        y = y["event"].to_numpy() - hazard.to_numpy()
    last = LassoCV(alphas=15, eps=0.03, cv=5)
    if task.response in ("ordinal", "multinomial"):
        last = LogisticRegressionCV(
            Cs=np.geomspace(0.03, 3, 5),
            l1_ratios=[1],
            solver="saga",
            cv=3,
            tol=1e-3,
            max_iter=1000,
            scoring="neg_log_loss",
        )
    model = make_pipeline(SimpleImputer(), StandardScaler(), last).fit(wide[train], y)
    predicted = getattr(model, "predict_proba", model.predict)(wide[test])
    return predicted, np.atleast_2d(last.coef_).any(axis=0).sum()


warnings.simplefilter("ignore")
for task in (task for task in real_tasks(sys.argv[1]) if task.name in WANTED):
    rows = []
    for train, test in task.splits(5):
        fits = {
            "NormalGamma": ours(mv.NormalGamma(task.model()), task, train, test),
            "NormalGamma, grid": ours(mv.NormalGamma(task.model(cv=3), **GRID), task, train, test),
            "lasso": lasso(task, train, test),
            "ridge": ours(task.model(), task, train, test),
        }
        rows += [
            [task.name, name, *measure(task, test, found), size]
            for name, (found, size) in fits.items()
        ]
    table = pd.DataFrame(rows, columns=["task", "model", "discrimination", "loss", "features"])
    show(table.groupby(["task", "model"], sort=False).mean().round(3).reset_index())
