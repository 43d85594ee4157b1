"""Boonstra, Mukherjee and Taylor's Figures 2 and 3: prediction error over sigma^2, and coverage."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from timing import with_errors

import multiview as mv

METHODS, SETS = ("vanilla", "hierbetas", "ebbetas", "ebsigmax", "ebboth"), 25
SETTINGS = product(("diffuse", "concentrated"), (0.4, 0.1), (0.5, 2.0))


def trial(setting, seed):
    warnings.simplefilter("ignore")
    data = mv.datasets.simulate_surrogate(*setting, random_state=seed)
    ridge = mv.LinearRidge(tuning="loo", standardize=False).fit(data.X, data.y[data.X.index])
    models = {"ridge": ridge} | {
        name: mv.SurrogateRegression(name, 1000, 500, progress=False).fit(
            data.X, data.y, data.surrogate
        )
        for name in METHODS
    }
    rows = []
    for name, model in models.items():
        interval = model.predict_interval(data.X_new)
        error = np.mean((interval["mean"] - data.y_new) ** 2) / data.sigma2
        covered = data.y_new.between(interval["lower"], interval["upper"]).mean()
        rows.append([*setting, name, error, 100 * covered])
    return rows


if __name__ == "__main__":
    trials = Parallel(-1)(delayed(trial)(*job) for job in product(SETTINGS, range(SETS)))
    columns = ["signal", "r2", "tau", "method", "error", "coverage"]
    table = pd.DataFrame([row for rows in trials for row in rows], columns=columns)
    with_errors(table, columns[:4])
