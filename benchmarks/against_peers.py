"""Time and held-out correlation of linear rivals, at the multiridge paper's four sizes."""

import warnings
from functools import partial

import numpy as np
from himalaya.kernel_ridge import MultipleKernelRidgeCV
from rivals import run_r
from timing import show, tcga_like, timed

import multiview as mv


def ours(X, y, folds, new):
    model = mv.LinearRidge(cv=folds, standardize=False, progress=False)
    return timed(lambda: model.fit(X, y))[0], model.predict(new)


def himalaya(solver, X, y, folds, new):
    def kernels(left):
        return np.array([left[name] @ block.T / block.shape[1] for name, block in X.items()])

    settings = {"progress_bar": False} | (
        {"alphas": np.logspace(-3, 3, 13)} if solver == "random_search" else {}
    )
    model = MultipleKernelRidgeCV(
        "precomputed", solver=solver, solver_params=settings, cv=folds, random_state=0
    )
    return timed(lambda: model.fit(kernels(X), y.to_numpy()), 1)[0], model.predict(kernels(new))


def in_r(script, X, y, folds, new):
    found = run_r(script, X, y, folds, new, model="linear")
    return found["seconds"], found["predicted"]


RIVALS = {
    "multiview": ours,
    "R multiridge": partial(in_r, "multiridge.R"),
    "R SBR": partial(in_r, "sbr.R"),
    "himalaya, random search": partial(himalaya, "random_search"),
    "himalaya, gradient": partial(himalaya, "hyper_gradient"),
    "glmnet ridge": partial(in_r, "glmnet.R"),
}

warnings.simplefilter("ignore")
for n in (56, 78, 168, 337):
    X, y, folds, new, truth = tcga_like("linear", n, 300)
    rows = []
    for name, rival in RIVALS.items():
        seconds, predicted = rival(X, y, folds, new)
        rows.append(
            {
                "n": n,
                "tool": name,
                "seconds": seconds,
                "correlation": np.corrcoef(predicted, truth)[0, 1],
            }
        )
    show(rows)
