"""How often a covariate's 95% interval covers. Usage: covariate_coverage.py [SETS]"""

import sys
import warnings

import numpy as np
from scipy.special import expit
from timing import show

import multiview as mv

N, EFFECT = 150, 1.0
ESTIMATORS = {
    "linear": mv.LinearRidge,
    "logistic": mv.LogisticRidge,
    "poisson": mv.PoissonRidge,
    "cox": mv.CoxRidge,
}


def draw(response, confounded, rng):
    """One block of 500 weak features; or three, of which the first confounds the covariate."""
    X, z = {"rna": rng.normal(size=(N, 500))}, rng.normal(size=N)
    if confounded:
        factors = rng.normal(size=(N, 5))
        X["rna"] = (X["rna"] + factors @ rng.normal(size=(5, 500)) / 5**0.5) / 2**0.5
        X |= {"protein": rng.normal(size=(N, 30)), "noise": rng.normal(size=(N, 300))}
        z = (z + factors[:, 0]) / 2**0.5
    eta = EFFECT * z + X["rna"] @ rng.normal(size=500) / 500**0.5
    if confounded:
        eta += X["protein"] @ rng.normal(0, 0.5, 30) / 30**0.5
    time, end = rng.exponential(np.exp(-eta)), rng.exponential(3, N)
    y = {
        "linear": eta + rng.normal(size=N),
        "logistic": rng.random(N) < expit(eta),
        "poisson": rng.poisson(np.exp(eta)),
        "cox": mv.survival(np.minimum(time, end), time <= end),
    }
    return {"z": z[:, None], **X}, y[response]


def coverage(response, confounded, sets):
    rows = []
    for seed in range(sets):
        X, y = draw(response, confounded, np.random.default_rng(seed))
        model = ESTIMATORS[response](unpenalized=["z"], progress=False).fit(X, y)
        mean, lower, upper = model.coef_interval().iloc[0]
        plain = abs(mean - EFFECT) < 1.96 * model.coef_sd_.iloc[0]
        rows.append([lower < EFFECT < upper, plain, upper - lower])
    found = dict(
        zip(["covers", "given the penalties", "width"], np.mean(rows, axis=0), strict=True)
    )
    return {"response": response, "confounded": confounded, **found}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sets = int(sys.argv[1]) if sys.argv[1:] else 200
    show([coverage(name, mixed, sets) for name in ESTIMATORS for mixed in (False, True)])
