"""Time beside R's SBR at n = 100 and p = 500,000. It needs SBR_SOURCE."""

import numpy as np
from rivals import run_r
from timing import show, timed

import multiview as mv

rng = np.random.default_rng(0)
X = {name: rng.normal(size=(100, p)) for name, p in {"a": 26, "b": 2000, "c": 497_974}.items()}
y = X["a"] @ rng.normal(0, 0.3, 26) + rng.normal(size=100)
model = mv.LinearRidge(tuning="pm", standardize=False, fit_intercept=False, progress=False)
fits = {"dense": lambda: model.fit(X, y).coef_, "sparse": lambda: model.fit(X, y).sparsify().coef_}
rows = []
for name, fit in fits.items():
    ours, theirs = timed(fit)[0], run_r("sbr.R", X, y, sparsify=name == "sparse")["seconds"]
    rows.append({"model": name, "ours (s)": ours, "R (s)": theirs, "ratio": theirs / ours})
show(rows)
