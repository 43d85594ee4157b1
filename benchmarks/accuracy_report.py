"""Tabulate what accuracy.py found. Usage: accuracy_report.py RESULTS_FOLDER"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

scores = pd.concat(map(pd.read_csv, Path(sys.argv[1]).glob("*.csv")))
wide = scores.pivot(index=["response", "task", "fold"], columns="method")
real = ~wide.index.get_level_values("task").str.startswith("sim")


def by_task(table):
    return table.groupby(["response", "task"])


def over_tasks(gaps):
    """The mean difference over tasks, with its standard error between tasks."""
    means = by_task(gaps).mean()
    return pd.DataFrame({"tasks": means.count(), "mean": means.mean(), "se": means.sem()})


def against(reference):
    """Each method's gain in discrimination, and the percentage by which it lowers the loss."""
    gain = wide["discrimination"].sub(wide["discrimination", reference], axis=0)
    base = by_task(wide["loss", reference]).transform("mean")
    return gain, -100 * wide["loss"].sub(wide["loss", reference], axis=0).div(base, axis=0)


def show(title, table, digits=3):
    print(f"\n{title}\n{table.round(digits).to_string()}")


gain, saving = against("cv")
for name, rows in {"Real": real, "Simulated": ~real}.items():
    columns = {"discrimination": over_tasks(gain[rows]), "loss, %": over_tasks(saving[rows])}
    show(f"{name} tasks, against plain cv", pd.concat(columns, axis=1))
show(
    "Loss saved against plain cv, %, by response",
    by_task(saving).mean().groupby("response").mean().T,
    1,
)
show("Discrimination", by_task(wide["discrimination"][real]).mean())
for rival in {"R multiridge", "glmnet ridge", "glmnet lasso", "himalaya", "clinical"} & set(gain):
    if "auto" not in gain:
        break
    gaps = pd.concat(
        dict(zip(["gain", "loss, %"], (t["auto"][real] for t in against(rival)), strict=True)),
        axis=1,
    ).dropna()
    # Nadeau and Bengio's correction, for folds that hold out a fifth.
    error = by_task(gaps).std() * np.sqrt(1 / by_task(gaps).count() + 1 / 4)
    table = by_task(gaps).mean().join(error.add_suffix(" se")).assign(folds=by_task(gaps).size())
    if rival == "R multiridge":
        show(f"auto against {rival}", table)
    show(f"auto against {rival}, over tasks", over_tasks(gaps).assign(wins=(table > 0).sum()))
