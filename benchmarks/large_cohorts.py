"""A tuned fit and its display, beside the floor: large_cohorts.py SAMPLES FEATURES RESPONSE...

The floor is the bare Gram product on the smaller side, and one Cholesky factor.
"""

import sys
import tracemalloc

import numpy as np
from scipy import linalg
from sklearn.linear_model import RidgeCV
from timing import ESTIMATORS, show, timed

import multiview as mv


def floor(whole):
    gram = whole @ whole.T if len(whole) < whole.shape[1] else whole.T @ whole
    gram.flat[:: len(gram) + 1] += 1
    return linalg.cholesky(gram, check_finite=False)


def cohort(n, p, rng):
    """Three blocks, of which the widest adds least."""
    whole, cuts = rng.normal(size=(n, p)), [p // 10, p // 2]
    blocks = dict(zip("abc", np.split(whole, cuts, axis=1), strict=True))
    effects = zip(blocks.values(), (0.7, 0.5, 0.2), strict=True)
    eta = sum(x @ rng.normal(size=x.shape[1]) * sd / x.shape[1] ** 0.5 for x, sd in effects)
    time, censored = rng.exponential(np.exp(-eta)), rng.exponential(1.5, n)
    responses = {
        "linear": eta + rng.normal(size=n),
        "logistic": eta + rng.logistic(size=n) > 0,
        "cox": mv.survival(np.minimum(time, censored), time < censored),
    }
    return whole, blocks, responses


def compare(response, whole, blocks, y):
    bare = timed(lambda: floor(whole), 1 if whole.size > 5e7 else 3)[0]
    model = ESTIMATORS[response](progress=False)
    tracemalloc.start()
    seconds = timed(lambda: repr(model.fit(blocks, y)), 1)[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    row = {"shape": whole.shape, "response": response, "seconds": seconds, "floor": bare}
    row |= {"ratio": seconds / bare, "memory / data": peak / whole.nbytes}
    row |= {"evaluations": len(model.tuning_.path), "criterion": f"{model.tuning_.value:.8g}"}
    if response == "linear" and whole.size < 2e7:
        row["RidgeCV"] = timed(lambda: RidgeCV(np.logspace(0, 6, 13)).fit(whole, y), 1)[0]
    return row


if __name__ == "__main__":
    whole, blocks, responses = cohort(*map(int, sys.argv[1:3]), np.random.default_rng(0))
    for response in sys.argv[3:] or ESTIMATORS:
        show([compare(response, whole, blocks, responses[response])])
