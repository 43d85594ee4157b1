"""Boonstra, Mukherjee and Taylor's Figures 2 and 3: prediction error over sigma^2, and coverage."""

import warnings
from itertools import product

import numpy as np
import pandas as pd

import multiview as mv

METHODS = ("vanilla", "ebsigmax", "hierbetas", "ebbetas", "ebboth")
SETTINGS = {("diffuse", 0.4, 1.0): 6} | dict.fromkeys(
    product(("diffuse", "concentrated"), (0.1, 0.4), (0.5, 2.0)), 2
)

warnings.simplefilter("ignore")
rows = []
for setting, repeats in SETTINGS.items():
    for seed in range(repeats):
        data = mv.datasets.simulate_surrogate(*setting, random_state=seed)
        ridge = mv.LinearRidge(tuning="loo", standardize=False).fit(data.X, data.y[data.X.index])
        models = {"ridge": ridge} | {
            name: mv.SurrogateRegression(name, progress=False).fit(data.X, data.y, data.surrogate)
            for name in METHODS
        }
        for name, model in models.items():
            interval = model.predict_interval(data.X_new)
            error = np.mean((interval["mean"] - data.y_new) ** 2) / data.sigma2
            covered = data.y_new.between(interval["lower"], interval["upper"]).mean()
            rows.append([*setting, name, error, covered])
table = pd.DataFrame(rows, columns=["signal", "r2", "tau", "method", "error", "coverage"])
for value in ("error", "coverage"):
    wide = table.pivot_table(value, ["signal", "r2", "tau"], "method")[["ridge", *METHODS]]
    print(f"\n{value}\n{wide.round(3).to_string()}")
