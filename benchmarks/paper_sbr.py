"""Perrakis and Mukherjee's simulation at n = 100: prediction, and the sparsity of Table 2.

It needs SBR_SOURCE.
"""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from rivals import run_r
from scipy.stats import zscore
from sklearn.linear_model import LassoCV
from timing import show

import multiview as mv

N, NEW, REPEATS = 100, 400, 4


def one(correlation, sparsity, seed):
    X, y = mv.datasets.simulate_sbr(
        N + NEW, sparsity=sparsity, correlation=correlation, random_state=seed
    )
    views, row = mv.Views(X), {}

    def held_out(predicted):
        return np.nan_to_num(np.corrcoef(predicted, y[N:])[0, 1])

    for name, tuning in {"CV": "loo", "ML": "ml", "PM": "pm", "auto": "auto"}.items():
        model = mv.LinearRidge(tuning=tuning, progress=False).fit(views[:N], y[:N])
        row[name] = held_out(model.predict(views[N:]))
        for prefix, control in {"SSBR": 1.0, "cSSBR": "log"}.items() if name != "auto" else ():
            sparse = model.sparsify(control=control)
            row[f"kept {prefix} {name}"] = 100 * (sparse.coef_ != 0).mean()
            if name == "PM":
                row[f"{prefix} PM"] = held_out(sparse.predict(views[N:]))
    wide = np.hstack([block.to_numpy(np.float32) for block in X.values()])
    row["ridge"] = held_out(
        mv.LinearRidge(tuning="cv", cv=5).fit(wide[:N], y[:N]).predict(wide[N:])
    )
    spread = wide[:N].std(axis=0)
    wide = (wide - wide[:N].mean(axis=0)) / np.where(spread > 0, spread, np.inf)
    blocks = dict(zip(X, np.split(wide[:N], [26, 2026], axis=1), strict=True))
    row["kept in R"] = 100 * run_r("sbr.R", blocks, zscore(y[:N]), sparsify=True)["kept"]
    lasso = LassoCV(alphas=10, eps=0.1, cv=5, tol=1e-2).fit(wide[:N], y[:N])
    return row | {"lasso": held_out(lasso.predict(wide[N:]))}


warnings.simplefilter("ignore")
table = pd.DataFrame(
    {"correlation": correlation, "sparsity": sparsity} | one(correlation, sparsity, seed)
    for correlation, sparsity, seed in product(("low", "high"), (0.01, 0.1, 0.5), range(REPEATS))
)
show(table.groupby(["correlation", "sparsity"], sort=False).mean().round(2).reset_index())
print("Kept by SSBR PM in each run, %:", *sorted(table["kept SSBR PM"].round()))
