"""Coverage of each patient's 95% interval, by simulation: patient_intervals.py [SETS [PATTERN]]

PATTERN picks cells by "response design". Each row is the mean over SETS data sets.
"""

import re
import sys
import warnings
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special

import multiview as mv

NEW = 400
FIRST_SEED = 200_000  # the intervals were designed on other seeds
RIDGES = {
    "linear": mv.LinearRidge,
    "logistic": mv.LogisticRidge,
    "multinomial": mv.LogisticRidge,
    "cox": mv.CoxRidge,
    "poisson": mv.PoissonRidge,
    "ordinal": partial(mv.OrdinalRidge, model="cumulative"),
    "probit": mv.ProbitRidge,
}
USUAL = {
    "n": 150,
    "features": {"clinical": 2, "rna": 500, "other": 100},
    "signal": {"clinical": 0.5, "rna": 1.2},
}
NARROW = {"n": 500, "features": {"clinical": 2, "rna": 20, "other": 10}}
DESIGNS = {
    "dense": {},
    "sparse": {"informative": 3},
    "weak": {"signal": {"clinical": 0.3, "rna": 0.5}},
    "strong": {"signal": {"clinical": 0.5, "rna": 2.5}, "informative": 15},
    "uncorrelated": {"correlation": 0.0},
    "small": {"n": 60},
    "narrow": NARROW,
    "curved": {"n": 300, "features": {"clinical": 2, "rna": 20, "other": 10}, "informative": 2},
    "missing": {},
    **{
        name: {"design": name, "informative": 10, "plain": ["clinical"]}
        for name in ("rare", "skewed", "related", "fixed_follow_up", "noise")
    },
    "large_counts": {"design": "large_counts", "informative": 3},
    "few_events": {"design": "few_events", "informative": 3},
    "overdispersed": NARROW | {"n": 150},
    "rare_class": {},
    "rare_class_narrow": NARROW,
}
ONLY_FOR = {
    "skewed": ["linear"],
    "fixed_follow_up": ["cox"],
    "few_events": ["cox"],
    "large_counts": ["poisson"],
    "overdispersed": ["poisson"],
    "rare_class": ["multinomial", "ordinal"],
    "rare_class_narrow": ["multinomial", "ordinal"],
}
LOG_RATES = {"large_counts": 4.0, "overdispersed": 4.0, "others": 0.5}  # the intercepts of counts
GAMMA_SHAPE = 5  # of the factor that makes counts negative binomial
# Of three classes, by whether the last is rare.
THRESHOLDS = {False: np.array([-0.9, 0.9]), True: np.array([-0.9, 3.0])}
INTERCEPTS = {False: np.zeros(3), True: np.array([0.0, 0.0, -2.5])}


def fitted_models(response, X, y, groups):
    ridge = RIDGES[response](unpenalized=["clinical"], missing="mean", progress=False)
    name, inner = ("ridge", ridge) if response == "probit" else ("Adaptive", mv.Adaptive(ridge))
    ensemble = mv.Ensemble(inner).fit(X, y, groups=groups)
    signature = mv.Signature(inner).fit(X, y, groups=groups)
    return {name: ensemble.estimator_, "Signature": signature, "Ensemble": ensemble}


def in_ordered_classes(data, thresholds):
    """Cut a linear response at known thresholds, with its normal noise made logistic."""
    latent = data.linear_predictor + special.logit(special.ndtr(data.y - data.linear_predictor))
    return replace(data, y=pd.Series(np.searchsorted(thresholds, latent), data.y.index))


def with_a_rare_class(data, seed):
    utility = data.linear_predictor + INTERCEPTS[True]
    noise = np.random.default_rng([seed, 1]).gumbel(size=utility.shape)
    return replace(data, y=(utility + noise).idxmax(axis=1))


def overdispersed(data, seed):
    rng, rates = np.random.default_rng([seed, 1]), np.exp(data.linear_predictor)
    rates *= np.exp(LOG_RATES["overdispersed"]) * rng.gamma(GAMMA_SHAPE, size=len(rates))
    return replace(data, y=pd.Series(rng.poisson(rates / GAMMA_SHAPE), data.y.index))


def true_probabilities(response, eta, has_rare_class):
    if response == "ordinal":
        return np.diff(
            special.expit(THRESHOLDS[has_rare_class] - eta[:, None]), prepend=0.0, append=1.0
        )
    if response == "multinomial":
        return special.softmax(eta + INTERCEPTS[has_rare_class], axis=1)
    return special.ndtr(eta) if response == "probit" else special.expit(eta)


def simulate(response, design, seed):
    settings = USUAL | DESIGNS[design]
    n = settings.pop("n")
    draw = partial(mv.datasets.simulate, n=n + NEW, random_state=seed, **settings)
    if response == "ordinal":
        data = in_ordered_classes(draw("linear"), THRESHOLDS["rare_class" in design])
    elif design == "overdispersed":
        data = overdispersed(draw(response), seed)
    else:
        data = with_a_rare_class(draw(response), seed) if "rare_class" in design else draw(response)
    X = dict(data.views)
    if design == "curved":  # the effects are linear in the cube roots of what is recorded
        X["rna"] = X["rna"] ** 3
    if design == "missing":
        X["rna"] = X["rna"].sample(frac=0.7, random_state=seed)
    views = mv.Views(X)
    return views[views.samples.get_indexer(data.y.index)], data, n


def covers(interval, truth):
    lower, upper = (np.reshape(interval[side], truth.shape) for side in ("lower", "upper"))
    return ((lower <= truth) & (truth <= upper)).mean(), (upper - lower).mean()


def of_classes(interval, truth, response, design):
    """Judge all classes, and on its own any that an average could hide."""
    figures = {f"{response} probability": covers(interval, truth)}
    apart = {"middle class": 1} if response == "ordinal" else {}
    for name, k in (apart | ({"rare class": 2} if "rare_class" in design else {})).items():
        figures[f"{response}, {name}"] = covers(interval.xs(k, axis=1, level=1), truth[:, k])
    return figures


def trial(response, design, seed):
    warnings.simplefilter("ignore", mv.MultiviewWarning)
    X, data, n = simulate(response, design, seed)
    eta, rows = data.linear_predictor[n:].to_numpy(), []
    for name, model in fitted_models(response, X[:n], data.y[:n], data.groups).items():
        if response == "cox":
            times = data.y["time"][:n][data.y["event"] > 0].quantile([0.25, 0.5, 0.9]).to_numpy()
            truth = np.exp(-np.outer(np.exp(eta), times))
            of_each = {"survival": covers(model.predict_survival_interval(X[n:], times), truth)}
        elif response == "linear":
            of_each = {
                "new response": covers(model.predict_interval(X[n:]), data.y[n:].to_numpy()),
                "true mean": covers(model.linear_predictor_interval(X[n:]), eta),
            }
        elif response == "poisson":
            truth = eta + LOG_RATES.get(design, LOG_RATES["others"])
            of_each = {"log rate": covers(model.linear_predictor_interval(X[n:]), truth)}
        else:
            truth = true_probabilities(response, eta, "rare_class" in design)
            of_each = of_classes(model.predict_interval(X[n:]), truth, response, design)
        rows += [(target, design, name, *figures) for target, figures in of_each.items()]
    return rows


if __name__ == "__main__":
    sets, pattern = int(sys.argv[1]) if sys.argv[1:] else 20, "".join(sys.argv[2:3])
    cells = [cell for cell in product(RIDGES, DESIGNS) if cell[0] in ONLY_FOR.get(cell[1], RIDGES)]
    jobs = [
        (*cell, FIRST_SEED + 1000 * number + seed)
        for number, cell in enumerate(cells)
        for seed in range(sets)
        if re.search(pattern, " ".join(cell))
    ]
    rows = [row for rows in Parallel(-1)(delayed(trial)(*job) for job in jobs) for row in rows]
    table = pd.DataFrame(rows, columns=["target", "design", "model", "coverage", "width"])
    for by in (["target", "design"], ["target"]):
        print(
            table.pivot_table(["coverage", "width"], by, "model", sort=False).round(3).to_string()
        )
