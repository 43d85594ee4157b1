"""Coverage of the intervals, the probit's two inferences, and the centring trap, in simulation."""

import warnings

import pandas as pd
from scipy.special import ndtr
from sklearn.metrics import log_loss
from timing import show

import multiview as mv

warnings.simplefilter("ignore")
PROBITS = {
    "vb, cross-validation": {},
    "vb, lower bound": {"tuning": "ml"},
    "ep": {"inference": "ep"},
}


def covered(interval, truth):
    return truth.between(interval["lower"], interval["upper"]).mean()


rows, widths = [], {"clinical": 26, "rna": 2000, "snp": 20_000}
for seed in range(30):
    X, y = mv.datasets.simulate(
        "linear", 300, widths, signal={"clinical": 1.2, "rna": 0.7}, random_state=seed
    )
    views = mv.Views(X)
    for tuning in ("loo", "ml", "pm", "auto"):
        model = mv.LinearRidge(tuning=tuning).fit(views[:100], y[:100])
        interval = model.predict_interval(views[100:])
        found = {
            "correlation": interval["mean"].corr(y[100:]),
            "coverage": covered(interval, y[100:]),
        }
        rows.append({"tuning": tuning, **found, "interpolates": model.sigma2_ < 0.01})
show(pd.DataFrame(rows).groupby("tuning", sort=False).mean().round(3).reset_index())

rows = []
for p in (10, 500):
    for seed in range(25):
        data = mv.datasets.simulate("probit", 600, {"x": p}, signal={"x": 1.5}, random_state=seed)
        views, truth = mv.Views(data.views), ndtr(data.linear_predictor[100:])
        for name, options in PROBITS.items():
            model = mv.ProbitRidge(**options).fit(views[:100], data.y[:100])
            loss = log_loss(data.y[100:], model.predict_proba(views[100:]))
            coverage = covered(model.predict_interval(views[100:]), truth)
            rows.append({"p": p, "inference": name, "log loss": loss, "coverage": coverage})
show(pd.DataFrame(rows).groupby(["p", "inference"], sort=False).mean().round(3).reset_index())
