"""A study of TCGA's size, as multiples of one bare Gram product: whole_study.py [REPEATS]

500 patients have 20,000 genes and 200,000 probes as float32 frames, and a censored time. The floor
and each piece of work are timed in turn, and the best of the repeats counts. Last, the
predictions are compared with those from the same values in float64.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import best_in_turn, show

import multiview as mv

SAMPLES = 500
FEATURES = {"rna": 20_000, "methylation": 200_000}
SIGNAL = {"rna": 1.0, "methylation": 0.7}


def study():
    X, y = mv.datasets.simulate("cox", SAMPLES, FEATURES, signal=SIGNAL, informative=20)
    return {name: block.astype(np.float32) for name, block in X.items()}, y


def pieces_of_work(X, y, folder):
    ridge = mv.CoxRidge(progress=False)
    adaptive = mv.Adaptive(ridge)
    return {
        "ridge": lambda: ridge.fit(X, y),
        "Adaptive": lambda: adaptive.fit(X, y),
        "cross_validate of Adaptive": lambda: mv.cross_validate(
            adaptive, X, y, cv=5, progress=False
        ),
        "Signature, saved": lambda: mv.Signature(adaptive).fit(X, y).save(folder / "model.mv"),
    }


def cost_of_single_precision(X, y):
    doubles = {name: block.astype(float) for name, block in X.items()}
    ridge = mv.CoxRidge(progress=False)
    for model in (ridge, mv.Adaptive(ridge), mv.Signature(mv.Adaptive(ridge))):
        single, double = (model.fit(blocks, y).predict(blocks) for blocks in (X, doubles))
        yield {"model": type(model).__name__, "largest difference": (single - double).abs().max()}


if __name__ == "__main__":
    X, y = study()
    doubles = np.hstack(list(X.values()), dtype=float)
    with tempfile.TemporaryDirectory() as folder:
        work = {"floor": lambda: doubles @ doubles.T} | pieces_of_work(X, y, Path(folder))
        results = best_in_turn(work, int(sys.argv[1]) if sys.argv[1:] else 3)
    best = np.array([seconds for seconds, _ in results.values()])
    show({"work": list(work), "seconds": best, "times the floor": best / best[0]})
    show(cost_of_single_precision(X, y))
