"""Every response and wrapper on awkward designs of known truth: battery.py [SETS] [PATTERN]

PATTERN picks cells by "response design". The exit status is 1 if any promise is broken.
"""

import re
import sys
import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

import multiview as mv

TRAIN, NEW, VALIDATED = 150, 1500, 210
WIDTHS = {"clinical": 1, "sham": 1, "omics": 300}  # the sham covariate has no effect
SIGNAL = {"clinical": 0.5, "omics": 1.2}
CLASS_SIGNAL = {"clinical": 0.5, "omics": 2.5}  # a class tells less than a number
COVARIATES = ["clinical", "sham"]
RIDGES = {
    "linear": mv.LinearRidge,
    "logistic": mv.LogisticRidge,
    "probit": mv.ProbitRidge,
    "multinomial": mv.LogisticRidge,
    "ordinal": lambda **options: mv.OrdinalRidge(model="cumulative", **options),
    "poisson": mv.PoissonRidge,
    "cox": mv.CoxRidge,
    "competing_risks": lambda **options: mv.CompetingRisks(mv.CoxRidge(**options)),
    "fine_gray": lambda **options: mv.CompetingRisks(mv.CoxRidge(**options), model="fine_gray"),
}
SURVIVAL = ("cox", "competing_risks", "fine_gray")
DESIGNS = [
    *("plain", "rare", "counts", "zeros", "outliers", "few_events", "fixed_follow_up", "ties"),
    *("related", "duplicates", "tiny_units", "skewed", "noise"),
    *("noise+rare+skewed", "noise+related", "noise+rare+few_events"),
    *("large_counts", "large_counts+skewed", "noise+rare+large_counts+skewed"),
]
ONLY_FOR = {
    "fixed_follow_up": SURVIVAL,
    "skewed": ("linear", "poisson"),
    "few_events": tuple(name for name in RIDGES if name != "linear"),
} | {design: ("poisson",) for design in DESIGNS if "large_counts" in design}
# Crossed with gaps in the omics, for imputation and for many responses.
WITH_GAPS = [
    *("plain", "rare", "counts", "zeros", "outliers", "few_events", "ties", "related", "noise"),
    "noise+rare+skewed",
]
LACK_BLOCK, LACK_CELL = 0.3, 0.1
RATES = ["warned", "false discovery", "covers effect", "covers null", "covers measure"]
LOSSES = ("integrated_brier", "log_loss", "deviance", "mse")
# Multiples of the loss of guessing, or of a wrapper's own ridge. Among thousands of fits to 150
# samples a few are unlucky, so being worse has a rate, and only being far worse is never allowed.
WORSE, FAR_WORSE, UNLUCKY = 1.2, 2.0, 0.02
LEVEL, SURE = 0.95, 0.9
SIGNIFICANCE = 0.001  # at which a rate is said to miss its level; there are hundreds of rates
SLACK = 0.03  # outside the linear model all intervals are approximate


def cells():
    whole = [cell for cell in product(RIDGES, DESIGNS) if cell[0] in ONLY_FOR.get(cell[1], RIDGES)]
    return whole + [
        (response, f"{design}+gaps") for response, design in whole if design in WITH_GAPS
    ]


def models_for_gaps(response):
    ridge = partial(RIDGES[response], unpenalized=COVARIATES, progress=False)
    many = (
        {"MultiResponse": mv.MultiResponse(ridge(missing="mean"))} if response == "linear" else {}
    )
    return {"mean filling": ridge(missing="mean"), "imputing": ridge(missing="impute")} | many


def with_gaps(views, seed):
    rng, omics = np.random.default_rng(seed), views["omics"]
    omics = omics.mask(rng.random(omics.shape) < LACK_CELL)
    return dict(views) | {
        "omics": omics.mask(np.repeat(rng.random((len(omics), 1)) < LACK_BLOCK, omics.shape[1], 1))
    }


def among_others(y, seed):
    """The response beside two that are like it, two that are skewed noise, and gaps in those."""
    rng = np.random.default_rng(seed)
    alike = y.to_numpy()[:, None] + y.std() * rng.normal(size=(len(y), 2))
    others = pd.DataFrame(np.hstack([alike, rng.lognormal(0, 1.5, (len(y), 2))]), y.index)
    return others.mask(rng.random(others.shape) < LACK_BLOCK).add_prefix("other ").assign(y=y)


def models(response):
    ridge = RIDGES[response](unpenalized=COVARIATES, progress=False)
    if response == "probit":
        return {"ridge": ridge, "Signature": mv.Signature(ridge, 5), "Ensemble": mv.Ensemble(ridge)}
    wrappers = {
        "Adaptive": mv.Adaptive(ridge),
        "Signature": mv.Signature(mv.Adaptive(ridge), 5),
        "Ensemble": mv.Ensemble(mv.Adaptive(ridge)),
        "NormalGamma": mv.NormalGamma(ridge),
    }
    if response == "linear":
        wrappers["SparseLinearRidge"] = mv.SparseLinearRidge(ridge)
    return {"ridge": ridge} | wrappers


def simulate(response, design, seed):
    return mv.datasets.simulate(
        "competing_risks" if response == "fine_gray" else response,
        TRAIN + NEW,
        WIDTHS,
        signal=CLASS_SIGNAL if response in ("logistic", "multinomial", "ordinal") else SIGNAL,
        informative=3,
        design=[name for name in design.split("+") if name not in ("plain", "gaps")],
        plain=COVARIATES,
        random_state=seed,
    )


def on_new_samples(model, X, y, horizon):
    """The measures without their intervals, which would take most of the time."""
    data = model.result_.align(X, y, {})
    return model.result_.predictions(data, horizon, data).scores()


def loss(scores):
    return next(scores[name] for name in LOSSES if name in scores)


def discoveries(model, truth, design):
    """Whether a feature without an effect is named, and the credible sets that hold one."""
    acts = pd.DataFrame(truth.loc["omics"]).any(axis=1)
    if "duplicates" in design:
        acts = acts.groupby(np.arange(len(acts)) // 2).transform("any")
    named = model.inclusion_["omics"] > SURE
    members = model.credible_sets_.reset_index()
    sets = members["feature"].map(acts).groupby(members["set"]).any()
    return {"false discovery": (named & ~acts).any(), "sets": len(sets), "true sets": sets.sum()}


def coverage(model, truth, response, design):
    table = model.coef_table(LEVEL).groupby("block").tail(1).droplevel(0)
    effects = truth.loc[COVARIATES].to_numpy()
    effects = effects[:, -1] - effects[:, 0] if effects.ndim == 2 else effects
    covered = (table["lower"].to_numpy() <= effects) & (effects <= table["upper"].to_numpy())
    # Elsewhere the true coefficient is that of another model than the one fitted.
    specified = response != "fine_gray" and not re.search("counts|outliers|ties", design)
    return {"covers effect": covered[0] if specified else np.nan, "covers null": covered[1]}


def trial(response, design, seed):
    """Fit every model to one data set, and return a row for each."""
    data = simulate(response, design, seed)
    has_gaps = design.endswith("gaps")
    X = mv.Views(with_gaps(data.views, seed) if has_gaps else data.views)
    y, groups = data.y, data.groups
    train, new = slice(TRAIN), slice(TRAIN, None)
    horizon = None
    if response in SURVIVAL:
        horizon = y["time"][train].quantile(1 if design == "fixed_follow_up" else 0.8, "lower")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mv.MultiviewWarning)
        references = [
            RIDGES[response](penalties=np.inf).fit(X[train].select("sham"), y[train]),
            RIDGES[response](unpenalized=COVARIATES).fit(X[train].select(COVARIATES), y[train]),
        ]
        # Covariates that the user forces in may cost more than they bring.
        guess = max(loss(on_new_samples(one, X[new], y[new], horizon)) for one in references)
    rows = []
    for name, model in (models_for_gaps if has_gaps else models)(response).items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            warnings.simplefilter("error", RuntimeWarning)
            if name == "MultiResponse":
                model = model.fit(X[train], among_others(y[train], seed), groups=groups)["y"]
            else:
                model.fit(X[train], y[train], groups=groups)
            scores = on_new_samples(model, X[new], y[new], horizon)
            # An ensemble's table of effects is that of the model inside.
            row = {} if name == "Ensemble" else coverage(model, data.coef, response, design)
            if name == "Adaptive":
                row |= discoveries(model, data.coef, design)
            if name == "ridge":
                some = slice(TRAIN, TRAIN + VALIDATED)
                result = mv.validate(model, X[some], y[some], horizon=horizon, groups=groups)
                measure, bounds = next(result.summary().iterrows())
                row["covers measure"] = bounds["lower"] <= scores[measure] <= bounds["upper"]
        # That nothing was selected, or that counts are raw, excuses no bad prediction.
        warned = any(
            not re.search("dropped out|needs no more|raw counts", str(w.message)) for w in caught
        )
        rows.append({"model": name, "loss": loss(scores) / guess, "warned": warned} | row)
    table = pd.DataFrame(rows).assign(response=response, design=design, seed=seed)
    table = table.reindex(columns=table.columns.union([*RATES, "sets", "true sets"], sort=False))
    table = table.astype(dict.fromkeys(RATES, float))
    table["against ridge"] = table["loss"] / table["loss"].iloc[0]
    worst = table[["loss", "against ridge"]].max(axis=1, skipna=False)
    silent = worst.fillna(np.inf).where(table["warned"] == 0, 0.0)
    return table.assign(**{"silently worse": silent > WORSE, "far worse": silent > FAR_WORSE})


def trial_or_error(*job):
    """A crash is a broken promise, and no reason to lose the other results."""
    try:
        return trial(*job)
    except Exception as error:
        return "{} {}, seed {}: ".format(*job) + repr(error)


def broken_promises(trials):
    """Describe each fit that is silently far worse, and each rate that misses its level."""
    columns = ["response", "design", "model", "seed", "loss", "against ridge"]
    broken = [
        "{} {} {}, seed {}: {:.2f} of guessing's loss, {:.2f} of the ridge's".format(*row)
        for row in trials.loc[trials["far worse"], columns].to_numpy()
    ]
    rates = trials.assign(**{"no false discovery": 1 - trials["false discovery"]})
    rates["not worse"] = 1.0 - trials["silently worse"]
    levels = dict.fromkeys(["covers effect", "covers null", "covers measure"], LEVEL - SLACK)
    for name, level in (levels | {"no false discovery": SURE, "not worse": 1 - UNLUCKY}).items():
        for by in ("design", "response"):
            for key, hits in rates.dropna(subset=name).groupby([by, "model"])[name]:
                if stats.binom.cdf(hits.sum(), len(hits), level) < SIGNIFICANCE:
                    broken.append(f"{' '.join(key)}: {name} in {hits.sum():.0f} of {len(hits)}")
    for design, rows in trials.groupby("design"):
        true, sets = rows["true sets"].sum(), rows["sets"].sum()
        # On pure noise every set is false, so there the rate is by fit.
        false_share = stats.binom.sf(sets - true - 1, max(sets, rows["sets"].count()), 1 - LEVEL)
        if false_share < SIGNIFICANCE:
            broken.append(f"{design}: {sets - true:.0f} of {sets:.0f} credible sets are false")
    return broken


def tabulate(trials, by):
    grouped = trials.groupby(by, sort=False)
    table = grouped[["loss", "against ridge"]].median().add_prefix("median ")
    counts = grouped[["silently worse", "sets", "true sets"]].sum().astype(int)
    return table.join([grouped.size().rename("fits"), counts, grouped[RATES].mean()]).round(2)


if __name__ == "__main__":
    sets, pattern = int(sys.argv[1]) if sys.argv[1:] else 10, "".join(sys.argv[2:3])
    chosen = [cell for cell in cells() if re.search(pattern, " ".join(cell))]
    # Each cell has seeds of its own, so that rates over cells are of independent data sets.
    jobs = [(*cell, 1000 * cells().index(cell) + seed) for cell in chosen for seed in range(sets)]
    results = Parallel(-1)(delayed(trial_or_error)(*job) for job in jobs)
    errors = [result for result in results if isinstance(result, str)]
    trials = pd.concat([one for one in results if not isinstance(one, str)], ignore_index=True)
    for by in (["design", "model"], ["response", "model"], ["model"]):
        print(tabulate(trials, by).to_string(na_rep=""), end="\n\n")
    print(*(broken := errors + broken_promises(trials)) or ["Every promise holds."], sep="\n")
    sys.exit(bool(broken))
