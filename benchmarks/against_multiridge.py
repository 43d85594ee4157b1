"""Tuning time beside R multiridge at n = 337. Usage: against_multiridge.py [cv|ml]"""

import sys

from rivals import run_r
from timing import ESTIMATORS, show, tcga_like, timed


def compare(response, tuning):
    X, y, folds, _, _ = tcga_like(response, 337)
    model = ESTIMATORS[response](tuning=tuning, cv=folds, standardize=False, progress=False)
    ours, _ = timed(lambda: model.fit(X, y), 5)
    theirs = run_r("multiridge.R", X, y, folds, model=response, tuning=tuning)
    # For the marginal likelihood R is charged for its search alone, without its start.
    seconds = theirs["search_seconds" if tuning == "ml" else "seconds"]
    return {
        "response": response,
        "ours (s)": ours,
        "R (s)": seconds,
        "ratio": seconds / ours,
        "evaluations": len(model.tuning_.path),
        "our criterion": model.tuning_.value,
        "at R's penalties": model.criterion(dict(zip(X, theirs["penalties"], strict=True))),
        "R on OpenBLAS": "openblas" in theirs["blas"],
    }


if __name__ == "__main__":
    tuning = sys.argv[1] if sys.argv[1:] else "cv"
    show([compare(response, tuning) for response in list(ESTIMATORS)[: 2 if tuning == "ml" else 3]])
