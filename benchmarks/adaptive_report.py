"""Adaptive against each rival, from what accuracy.py found: adaptive_report.py RESULTS_FOLDER"""

import sys
from pathlib import Path

import pandas as pd

scores = pd.concat(map(pd.read_csv, Path(sys.argv[1]).glob("*.csv")))
scores = scores[~scores["task"].str.startswith("sim")]
wide = scores.pivot(index=["task", "fold"], columns="method", values=["discrimination", "loss"])
RIVALS = ["auto", "R multiridge", "glmnet ridge", "glmnet net", "glmnet lasso", "random forest"]
PAIRS = [("adaptive", rival) for rival in [*RIVALS, "himalaya"]]
PAIRS += [("signature", "glmnet ten"), ("codata", "adaptive")]

rows = {}
for pair in PAIRS:
    if set(pair) <= set(scores["method"]):
        ours, theirs = (wide.xs(method, axis=1, level="method") for method in pair)
        gaps = (ours - theirs).groupby("task").mean().dropna()
        gain, loss = gaps["discrimination"], gaps["loss"]
        rows[pair] = [len(gaps), gain.mean(), gain.sem(), (gain > 0).sum(), gain.min()]
        rows[pair] += [loss.mean(), loss.median()]
columns = ["tasks", "gain", "se", "won", "worst", "loss", "median loss"]
print(wide["discrimination"].groupby("task").mean().round(3).to_string())
print(pd.DataFrame.from_dict(rows, "index", columns=columns).round(3).to_string())
