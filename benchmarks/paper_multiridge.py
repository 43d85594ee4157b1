"""The multiridge paper's section 9.1: cross-validation against marginal likelihood.

Usage: paper_multiridge.py DATA_FOLDER
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.metrics import roc_auc_score
from tasks import read
from timing import TCGA, with_errors

import multiview as mv

TUNINGS = ("cv", "ml", "auto")
warnings.simplefilter("ignore")

grams, outcome = read(sys.argv[1], "cervix_mirmeth_gram")
X = {name: mv.Gram(gram) for name, gram in grams.items()}
models = {tuning: mv.LogisticRidge(tuning=tuning) for tuning in TUNINGS}
found = mv.compare(models, X, outcome["case"], mv.Folds(10, 10), progress=False)
pooled = pd.DataFrame({name: found[name].pooled["auc"] for name in models})
print("Cervical data: pooled AUC over 10 repeats of 10 outer folds")
print(pooled.describe().loc[["mean", "min", "max"]].round(3))

rows = []
for penalties in ((20, 1000, 10_000), (100, 200, 2000)):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        X = mv.datasets.simulate("linear", 168 + 500, TCGA, random_state=seed).views
        beta = np.concatenate(
            [rng.normal(0, v**-0.5, p) for v, p in zip(penalties, TCGA.values(), strict=True)]
        )
        y = rng.random(668) < expit(np.hstack(list(X.values())) @ beta)
        views, top = mv.Views(X), np.argsort(-abs(beta))[:500]
        for tuning in TUNINGS:
            model = mv.LogisticRidge(tuning=tuning).fit(views[:168], y[:168])
            auc = roc_auc_score(y[168:], model.decision_function(views[168:]))
            overlap = np.isin(np.argsort(-model.coef_.abs().to_numpy())[:500], top).sum()
            rows.append({"penalties": penalties, "tuning": tuning, "AUC": auc, "top 500": overlap})
with_errors(pd.DataFrame(rows), ["penalties", "tuning"], 3)
