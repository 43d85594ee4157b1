"""What the benchmarks share: the clock, the paper's design, and the printed table."""

import time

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
