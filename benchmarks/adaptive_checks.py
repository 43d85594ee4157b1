"""The wrappers' cost, and the truth of Adaptive's findings.

Usage: adaptive_checks.py speed|inclusion|subgroup
"""

import sys
from functools import partial

import numpy as np
from timing import ESTIMATORS, show, tcga_like, timed

import multiview as mv


def speed(response):
    X, y, *_ = tcga_like(response, 337)
    ridge = ESTIMATORS[response](progress=False)
    adaptive, signature = mv.Adaptive(ridge), mv.Signature(mv.Adaptive(ridge))
    inner = {"ridge": ridge, "adaptive": adaptive, "signature": signature}
    seconds = {name: timed(partial(model.fit, X, y))[0] for name, model in inner.items()}
    row = {f"{name} (s)": value for name, value in seconds.items()}
    row["adaptive / ridge"] = seconds["adaptive"] / seconds["ridge"]
    for name, model in inner.items():
        row[f"ensemble / {name}"] = timed(partial(mv.Ensemble(model).fit, X, y))[0] / seconds[name]
    return row


def inclusion(response, sets=40, n=400, p=1000):
    """Runs of ten features correlate at 0.5 to 0.95. Four have a large effect, and all a small."""
    sure, covered = [], []
    for seed in range(sets):
        rng = np.random.default_rng(seed)
        shared = np.repeat(rng.uniform(0.5, 0.95, p // 10), 10)
        X = np.repeat(rng.normal(size=(n, p // 10)), 10, axis=1) * shared**0.5
        X += rng.normal(size=(n, p)) * (1 - shared) ** 0.5
        true = rng.choice(p, 4, replace=False)
        eta = X[:, true] @ rng.choice([-0.7, 0.7], 4) + X @ rng.normal(0, 0.5 / p**0.5, p)
        time, end = rng.exponential(np.exp(-eta)), rng.exponential(3, n)
        y = {
            "linear": eta + rng.normal(size=n),
            "logistic": 2.5 * eta + rng.logistic(size=n) > 0,
            "cox": mv.survival(np.minimum(time, end), time < end),
        }[response]
        model = mv.Adaptive(ESTIMATORS[response](progress=False)).fit(X, y)
        sure += np.isin(np.flatnonzero(model.inclusion_ > 0.9), true).tolist()
        members = model.credible_sets_.reset_index()
        covered += members["feature"].isin(true).groupby(members["set"]).any().tolist()
    return {
        "above 0.9": len(sure),
        "true": np.mean(sure),
        "sets": len(covered),
        "cover": np.mean(covered),
    }


def subgroup(response, sets=100, n=200):
    """One of nine penalized features marks a subgroup, whose effect is three standard errors."""
    coverage, unit = {}, {"linear": 1.0, "logistic": 2.0}[response]  # the error of one sample
    for carriers in (10, 20, 40):
        covered, effect = [], 3 * unit / carriers**0.5
        for seed in range(sets):
            rng = np.random.default_rng([carriers, seed])
            X = np.column_stack([np.arange(n) < carriers, rng.normal(size=(n, 8))])
            eta = effect * X[:, 0]
            y = eta + rng.normal(size=n) if response == "linear" else eta + rng.logistic(size=n) > 0
            model = mv.Adaptive(ESTIMATORS[response](progress=False)).fit(X, y)
            interval = model.linear_predictor_interval(np.eye(9)[:1]).iloc[0]
            covered.append(interval["lower"] < effect < interval["upper"])
        coverage[f"{carriers} patients"] = np.mean(covered)
    return coverage


part = {"speed": speed, "inclusion": inclusion, "subgroup": subgroup}[sys.argv[1]]
responses = ["linear", "logistic"] if part is subgroup else ESTIMATORS
show([{"response": response} | part(response) for response in responses])
