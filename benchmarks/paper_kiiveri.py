"""Kiiveri's claims on real classification tasks, over 25 folds: paper_kiiveri.py DATA_FOLDER"""

import sys
import warnings

import numpy as np
from tasks import real_tasks
from timing import show

import multiview as mv

WANTED = ("acc c1a", "breast subtype", "crc mirna benefit", "ibd prism ibd")

warnings.simplefilter("ignore")
rows = []
for task in (task for task in real_tasks(sys.argv[1]) if task.name in WANTED):
    X, y, folds, sparse = (
        task.views(),
        task.y,
        mv.Folds(5, 5),
        mv.NormalGamma(task.model()),
    )
    found = mv.alternative_solutions(sparse, X, y, folds, removals=2, progress=False)
    results = found.held_out.results | {
        "ridge": mv.cross_validate(task.model(), X, y, folds, progress=False)
    }
    first = found.models["first"]
    kept = first.selected_.to_frame().groupby(level=0)["feature"]
    chosen = {name: X[name] if name == "clinical" else X[name][list(own)] for name, own in kept}
    results["selected once"] = mv.cross_validate(
        task.model(penalties=1.0), chosen, y, folds, progress=False
    )
    row = {"task": task.name, "features": np.sum(~first.selected_.isin(["clinical"], level=0))}
    for name, result in results.items():
        accuracy = result.summary().loc["accuracy"]
        row[name] = f"{1 - accuracy['mean']:.2f} ± {accuracy['se']:.2f}"
    rows.append(row | {"vote": round(1 - found.vote_accuracy, 2)})
show(rows)
