"""What the benchmarks share: the clock, the paper's design, and the printed table."""

import time
from operator import itemgetter

import pandas as pd
from sklearn.model_selection import KFold

import multiview as mv

ESTIMATORS = {"linear": mv.LinearRidge, "logistic": mv.LogisticRidge, "cox": mv.CoxRidge}
TCGA = {"mirna": 1_400, "mrna": 19_000, "cnv": 10_000}


def timed(work, repeats=3):
    """Return the median seconds of some work, and its last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return sorted(seconds)[repeats // 2], result


def best_in_turn(pieces, repeats=3):
    """Time named pieces of work in turn, so that a slow spell hits all. Return each one's best."""
    rounds = [{name: timed(work, 1) for name, work in pieces.items()} for _ in range(repeats)]
    return {name: min((one[name] for one in rounds), key=itemgetter(0)) for name in pieces}


def tcga_like(response, n, new=0):
    """Return blocks of the multiridge paper's widths as arrays, y, 10 folds, and new samples."""
    X, y = mv.datasets.simulate(response, n + new, TCGA)
    train, test = (
        {name: block.to_numpy()[rows].copy() for name, block in X.items()}
        for rows in (slice(n), slice(n, None))
    )
    folds = list(KFold(10, shuffle=True, random_state=0).split(range(n)))
    return train, y.iloc[:n], folds, test, y.iloc[n:]


def show(rows):
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.5g}".format), flush=True)


def with_errors(table, by, digits=2):
    """Print each column's mean and standard error within the groups."""
    groups = table.groupby(by, sort=False)
    mean, error = (part.map(f"{{:.{digits}f}}".format) for part in (groups.mean(), groups.sem()))
    print((mean + " ± " + error).to_string(), flush=True)
