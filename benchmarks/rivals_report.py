"""Our models against each rival, from what accuracy.py found: rivals_report.py RESULTS_FOLDER

Give it a folder that holds one half of the data sets. A data set counts once, as the mean of its
tasks.
"""

import sys
from pathlib import Path

import pandas as pd

RIVALS = ["R multiridge", "glmnet ridge", "glmnet net", "glmnet lasso", "random forest", "himalaya"]
PAIRS = [("ensemble", rival) for rival in ["adaptive", "auto", *RIVALS]]
PAIRS += [("adaptive", rival) for rival in ["auto", *RIVALS]]
PAIRS += [("signature", "glmnet ten"), ("codata", "adaptive"), ("auto", "cv")]


def difference(ours, theirs):
    """Sum up two methods' scores on the folds that both could fit."""
    by_task = (ours - theirs).dropna().groupby(["study", "task"]).mean()
    by_study = by_task.groupby("study").mean()
    gain = by_task["discrimination"]
    return {
        "data sets": len(by_study),
        "tasks": len(by_task),
        "gain": by_study["discrimination"].mean(),
        "se": by_study["discrimination"].sem(),
        "gain by task": gain.mean(),
        "tasks won": (gain > 0).sum(),
        "worst task": gain.min(),
        "loss": by_study["loss"].mean(),
        "loss se": by_study["loss"].sem(),
    }


scores = pd.concat(map(pd.read_csv, Path(sys.argv[1]).glob("*.csv")))
scores = scores[~scores["task"].str.startswith("sim")]
folds = scores.set_index(["method", "study", "task", "fold"])[["discrimination", "loss"]]
rows = {
    pair: difference(*(folds.loc[method] for method in pair))
    for pair in PAIRS
    if set(pair) <= set(scores["method"])
}
tasks = scores.pivot_table(["discrimination", "slope", "seconds"], "task", "method")
print(tasks["discrimination"].round(3).to_string())
print(pd.DataFrame.from_dict(rows, "index").round(3).to_string())
print("Calibration slope over the tasks:", tasks["slope"].describe().round(2), sep="\n")
for slower, faster in [("ensemble", "adaptive"), ("adaptive", "auto")]:
    if {slower, faster} <= set(tasks["seconds"]):
        ratio = tasks["seconds", slower] / tasks["seconds", faster]
        print(
            f"Time of {slower} over {faster}: median {ratio.median():.1f}, most {ratio.max():.1f}"
        )
