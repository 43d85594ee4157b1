"""Held-out accuracy of each tuning method and each rival, on shared outer folds.

Usage: accuracy.py DATA_FOLDER RESULTS_FOLDER [METHOD_PATTERN [design | untouched]]
Scores that are in RESULTS_FOLDER already are not computed again. accuracy_report.py reads them.
"""

import re
import sys
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from lifelines.utils import concordance_index
from rivals import run_r
from scipy import optimize, stats
from scipy.special import expit, log_softmax, logsumexp, softmax
from sklearn import metrics
from tasks import ESTIMATORS, real_tasks, simulated_tasks

import multiview as mv
from multiview.base.estimator import learner_of

REPEATS = 2
RIVALS = ("glmnet ridge", "glmnet net", "glmnet lasso", "glmnet ten", "random forest")


def measure(task, test, predicted):
    """Return discrimination and a proper loss, from probabilities, means or risk scores."""
    y = task.y.iloc[test].to_numpy()
    if predicted.ndim == 2:
        classes = np.arange(predicted.shape[1])
        loss = metrics.log_loss(y, predicted, labels=classes)
        if task.response == "ordinal":
            return np.nan_to_num(stats.spearmanr(y, predicted @ classes)[0]), loss
        return np.mean([metrics.roc_auc_score(y == k, predicted[:, k]) for k in classes]), loss
    if task.response == "cox":
        time, event = y.T
        at_risk = logsumexp(predicted, b=time >= time[:, None], axis=1)
        return concordance_index(time, -predicted, event), event @ (at_risk - predicted) / len(y)
    correlation = np.nan_to_num(stats.pearsonr(y, predicted)[0])
    if task.response == "poisson":
        return correlation, -stats.poisson.logpmf(y, predicted).mean()
    return correlation, np.mean((y - predicted) ** 2) / task.y.var()


def calibration_slope(task, tests, predictions):
    """Return the factor on the held-out predictor that fits best, over all folds together."""
    y = task.y.iloc[np.concatenate(tests)].to_numpy()
    if task.response == "linear":
        return stats.linregress(np.concatenate(predictions), y).slope
    if task.response == "cox":
        folds = np.repeat(np.arange(len(tests)), [len(test) for test in tests])
        return (
            sm.PHReg(y[:, 0], np.concatenate(predictions)[:, None], y[:, 1], strata=folds)
            .fit()
            .params[0]
        )
    logs = np.log(np.maximum(np.concatenate(predictions), 1e-300))
    if task.response == "poisson":
        return sm.GLM(y, sm.add_constant(logs), sm.families.Poisson()).fit().params[1]

    def loss(slope_and_intercepts):
        slope, *intercepts = slope_and_intercepts
        return -log_softmax(slope * logs + [0, *intercepts], axis=1)[
            np.arange(len(y)), y.astype(int)
        ].sum()

    return optimize.minimize(loss, np.eye(logs.shape[1])[0]).x[0]


def ours(make, task, splits, blocks=None):
    views = task.views().select(blocks or task.X)
    for train, test in splits:
        model = make(task).fit(views[train], task.y.iloc[train], groups=task.groups)
        yield np.asarray(getattr(model, "predict_proba", model.predict)(views[test]))


def with_prior(task, spread, **options):
    family = learner_of(task.model()).family

    class WithPrior(type(family)):
        def plan(self, given):
            return replace(super().plan(given), prior_sd=spread)

    class Shrunk(ESTIMATORS[task.response]):
        def _family(self):
            return WithPrior(**vars(family))

    return task.model(Shrunk, **options)


def in_r(rival, task, splits):
    blocks = task.matrices()
    unpenalized = [list(blocks).index(name) + 1 for name in task.unpenalized]
    settings = {"response": task.response, "standardize": task.standardize, "rival": rival}
    settings["inner"] = [task.inner_folds(train) for train, _ in splits]
    for eta in run_r("accuracy.R", blocks, task.y, splits, unpenalized=unpenalized, **settings)[
        "predicted"
    ]:
        eta = np.array(eta, dtype=float).squeeze()
        if not eta.size or not np.isfinite(eta).all():
            yield None
        elif task.response == "logistic":
            yield expit(np.column_stack([-eta, eta]))
        elif eta.ndim == 2:
            yield softmax(eta, axis=1)
        else:
            yield np.exp(eta) if task.response == "poisson" else eta


def himalaya(task, splits):
    from himalaya.kernel_ridge import MultipleKernelRidgeCV

    for train, test in splits:
        kernels = []
        for block in task.matrices().values():
            block = block.fillna(block.iloc[train].mean())
            block = (
                (block - block.iloc[train].mean()) / block.iloc[train].std().replace(0, np.inf)
            ).to_numpy()
            kernels.append(block @ block[train].T / block.shape[1])
        settings = {"n_iter": 50, "alphas": np.logspace(-3, 3, 13), "progress_bar": False}
        folds = task.splits(5, train)
        model = MultipleKernelRidgeCV(
            "precomputed", solver_params=settings, cv=folds, random_state=0
        )
        y, kernels = task.y.iloc[train].to_numpy(), np.array(kernels)
        yield model.fit(kernels[:, train], y - y.mean()).predict(kernels[:, test]) + y.mean()


def methods(task):
    runs = {"auto": partial(ours, lambda task: task.model())}
    if task.response != "probit":
        runs["adaptive"] = partial(ours, lambda task: mv.Adaptive(task.model()))
        runs["ensemble"] = partial(ours, lambda task: mv.Ensemble(mv.Adaptive(task.model())))
        runs["signature"] = partial(ours, lambda task: mv.Signature(mv.Adaptive(task.model())))
    if task.codata:
        runs["codata"] = partial(ours, lambda task: mv.Adaptive(task.model(), task.codata))
    plain = {name: {"tuning": name} for name in ("cv", "loo", "ml")}
    plain["cv x3"] = {"tuning": "cv", "cv": mv.Folds(10, 3)}
    for name, options in plain.items():
        runs[name] = partial(ours, lambda task, o=options: task.model(**o))
    for name in ("cv", "loo", "ml"):
        for spread in (2, 1):
            runs[f"{name} prior {spread}"] = partial(
                ours, partial(with_prior, spread=spread, tuning=name)
            )
    if task.unpenalized:
        runs["clinical"] = partial(ours, lambda task: task.model(), blocks=task.unpenalized)
    if task.response in ("logistic", "probit"):
        for name in ("vb", "ep"):
            runs[f"probit {name}"] = partial(
                ours, lambda t, i=name: t.model(mv.ProbitRidge, inference=i)
            )
    if task.real:
        runs |= {name: partial(in_r, name) for name in RIVALS}
        if task.response in ("linear", "logistic", "cox") and len(task.y) <= 1000:
            runs["R multiridge"] = partial(in_r, "R multiridge")
        if task.response == "linear" and task.standardize:
            runs["himalaya"] = himalaya
    return runs


def scored(task, splits, run):
    """Return a row for each fold. The slope and the processor time are those of all together."""
    start, tests = time.process_time(), [test for _, test in splits]
    predictions = list(run(task, splits))
    seconds = time.process_time() - start
    rows = [
        (np.nan, np.nan) if predicted is None else measure(task, test, predicted)
        for test, predicted in zip(tests, predictions, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["discrimination", "loss"]).rename_axis("fold")
    if getattr(run, "func", None) is not ours:
        return table
    return table.assign(slope=calibration_slope(task, tests, predictions), seconds=seconds)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    results, pattern = Path(sys.argv[2]), sys.argv[3] if sys.argv[3:] else ""
    results.mkdir(exist_ok=True)
    half = sys.argv[4] if sys.argv[4:] else None
    for task in [*real_tasks(sys.argv[1], half), *([] if half else simulated_tasks())]:
        splits = task.splits(mv.Folds(5, REPEATS))
        for name, run in methods(task).items():
            path = results / f"{task.name}--{name}.csv"
            if re.search(pattern, name) and not path.exists():
                table = scored(task, splits, run)
                labels = {"task": task.name, "study": task.study, "response": task.response}
                table.assign(**labels, method=name).to_csv(path)
                print(task.name, name, flush=True)
