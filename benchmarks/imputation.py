"""A block hidden for half the samples, and imputed: imputation.py DATA [HALF [PATTERN]]

Each omics block of each real task with several blocks is hidden in turn, or the first three.
"""

import re
import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from accuracy import REPEATS, measure
from tasks import real_tasks

import multiview as mv

MOST_HIDDEN = 3
LEAST_PRESENT = 0.8  # the share of samples that must have a block for it to be hidden


def discrimination(task, splits, missing):
    views, scores = task.views(), []
    for train, test in splits:
        model = task.model().set_params(missing=missing)
        model.fit(views[train], task.y.iloc[train], groups=task.groups)
        predicted = getattr(model, "predict_proba", model.predict)(views[test])
        scores.append(measure(task, test, np.asarray(predicted))[0])
    return np.mean(scores)


def trials(task):
    blocks = [
        k for k, v in task.X.items() if k != "clinical" and len(v) >= LEAST_PRESENT * len(task.y)
    ]
    splits = task.splits(mv.Folds(5, REPEATS))
    complete = discrimination(task, splits, "mean") if len(task.X) > 1 else np.nan
    for seed, name in enumerate(blocks[:MOST_HIDDEN]):
        others = {other: block for other, block in task.X.items() if other != name}
        if not any(len(block) == len(task.y) for block in others.values()):
            continue
        hidden = replace(task, X=task.X | {name: task.X[name].sample(frac=0.5, random_state=seed)})
        row = {rule: discrimination(hidden, splits, rule) for rule in ("mean", "impute")}
        row["left out"] = discrimination(replace(task, X=others), splits, "mean")
        kind = "omics" if set(others) - {"clinical"} else "clinical only"
        yield {
            "study": task.study,
            "task": task.name,
            "block": name,
            "beside": kind,
            "complete": complete,
        } | row


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    half, pattern = (sys.argv[2:3] or [None])[0], "".join(sys.argv[3:4])
    tasks = (task for task in real_tasks(sys.argv[1], half) if re.search(pattern, task.name))
    table = pd.DataFrame([row for task in tasks for row in trials(task)])
    print(table.round(3).to_string())
    for beside, rows in [("any", table), *table.groupby("beside")]:
        for rival in ("mean", "left out", "complete"):
            gain = rows["impute"] - rows[rival]
            by_study = gain.groupby(rows["study"]).mean()
            print(
                f"Beside {beside}, against {rival}: {gain.mean():+.4f} in {len(gain)} trials, the "
                f"worst {gain.min():+.3f}; {by_study.mean():+.4f} ± {by_study.sem():.4f} in "
                f"{len(by_study)} data sets"
            )
