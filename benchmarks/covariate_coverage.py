"""How often a covariate's 95% interval covers. Usage: covariate_coverage.py [SETS]"""

import sys
import warnings

import numpy as np
import statsmodels.api as sm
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
    """One block of 500 weak features; or three, of which the first confounds the covariate.

    Under "strong", two of the 500 have large effects on both the covariate and the response.
    """
    X, z = {"rna": rng.normal(size=(N, 500))}, rng.normal(size=N)
    if confounded == "weak":
        factors = rng.normal(size=(N, 5))
        X["rna"] = (X["rna"] + factors @ rng.normal(size=(5, 500)) / 5**0.5) / 2**0.5
        X |= {"protein": rng.normal(size=(N, 30)), "noise": rng.normal(size=(N, 300))}
        z = (z + factors[:, 0]) / 2**0.5
    strong = X["rna"][:, :2].sum(axis=1) / 2**0.5 * (confounded == "strong")
    z = (z + strong) / 2**0.5 if confounded == "strong" else z
    eta = EFFECT * z + 1.5 * strong + X["rna"] @ rng.normal(size=500) / 500**0.5
    if confounded == "weak":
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
    ridge, rows = ESTIMATORS[response](unpenalized=["z"], progress=False), []
    for seed in range(sets):
        X, y = draw(response, confounded, np.random.default_rng(seed))
        models = [ridge, mv.Adaptive(ridge)] if confounded == "strong" else [ridge]
        tables = [model.fit(X, y).coef_table().iloc[0] for model in models]
        rows.append([table["lower"] < EFFECT < table["upper"] for table in tables])
    covers = dict(zip(["ridge", "Adaptive"], np.mean(rows, axis=0), strict=False))
    return {"response": response, "confounded": confounded, **covers}


def overdispersed(variance, sets):
    """Cover the effect of a lone covariate on counts, beside a quasi-Poisson model."""
    rows = []
    for rng in map(np.random.default_rng, range(sets)):
        z = rng.normal(size=(N, 1))
        mean = np.exp(1 + EFFECT * z[:, 0])
        shape = {"3 mean": mean / 2, "mean + mean^2 / 2": 2.0}[variance]
        y = rng.poisson(rng.gamma(shape, mean / shape))
        ours = mv.PoissonRidge(unpenalized=["z"]).fit({"z": z}, y).coef_table().iloc[0]
        quasi = sm.GLM(y, sm.add_constant(z), sm.families.Poisson()).fit(scale="X2").conf_int()[1]
        rows.append([ours["lower"] < EFFECT < ours["upper"], quasi[0] < EFFECT < quasi[1]])
    covers = dict(zip(["ridge", "quasi-Poisson"], np.mean(rows, axis=0), strict=True))
    return {"variance": variance, **covers}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sets = int(sys.argv[1]) if sys.argv[1:] else 200
    show([coverage(name, by, sets) for name in ESTIMATORS for by in ("no", "weak", "strong")])
    show([overdispersed(variance, 10 * sets) for variance in ("3 mean", "mean + mean^2 / 2")])
