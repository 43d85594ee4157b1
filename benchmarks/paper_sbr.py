"""Perrakis and Mukherjee's simulation at n = 100: prediction, and the sparsity of Table 2."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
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
    lasso = LassoCV(alphas=10, eps=0.1, cv=5, tol=1e-2).fit(wide[:N], y[:N])
    return row | {"lasso": held_out(lasso.predict(wide[N:]))}


warnings.simplefilter("ignore")
rows = [
    {"correlation": correlation, "sparsity": sparsity}
    | pd.DataFrame(one(correlation, sparsity, seed) for seed in range(REPEATS))
    .mean()
    .round(2)
    .to_dict()
    for correlation, sparsity in product(("low", "high"), (0.01, 0.1, 0.5))
]
show(rows)
