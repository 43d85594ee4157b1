"""One small model of each kind. Run this file to add those that data/saved/ lacks in this format.

Files that are there stay for ever: each later release must open them.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.model_selection import KFold

import multiview as mv
from multiview.storage.archive import VERSION

FOLDER = Path(__file__).parents[1] / "data" / "saved"
N = 30


def blocks():
    """Blocks made without a random generator, whose streams may change between releases."""
    wave = np.sin(np.outer(np.arange(1, N + 1), np.arange(1, 13)) ** 1.5)
    samples = pd.Index([f"p{i:02}" for i in range(N)], name="patient")
    clinical = {"age": 50 + 9 * wave[:, 0], "site": ["left", "right", "both"] * (N // 3)}
    return {
        "clinical": pd.DataFrame(clinical, samples),
        "rna": pd.DataFrame(wave[:, 1:6], samples, [7157, 672, 1956, 5290, 4609]),
        "dna": pd.DataFrame(wave[:, 6:11] + wave[:, 1:6], samples, [7157, 672, 1956, 5290, "MYC"]),
    }, pd.Series(2 * wave[:, 1] + wave[:, 11], samples)


def gram(X):
    return {"clinical": X["clinical"], "rna": mv.Gram(X["rna"] @ X["rna"].T)}


def gappy(X):
    """A block with missing cells, and one that lacks samples."""
    return X | {"rna": X["rna"].mask(X["rna"] > 0.9), "dna": X["dna"].iloc[:3:-1]}


def half_measured(X):
    """Gaps in a category and in cells, and a wide block that half the samples lack."""
    wide = np.sin(X["rna"].to_numpy() @ np.sin(np.outer(np.arange(1, 6), np.arange(1, 56))))
    clinical = X["clinical"].assign(site=X["clinical"]["site"].mask(np.arange(N) % 7 == 0))
    return gappy(X) | {"clinical": clinical, "wide": pd.DataFrame(wide, clinical.index)[::2]}


def unlabelled(X):
    rna = X["rna"].to_numpy()
    return {"rna": sparse.csr_array(rna * (rna > 0)), "dna": X["dna"].to_numpy()}


def bare_gram(X):
    return {"rna": mv.Gram(X["rna"].to_numpy() @ X["rna"].to_numpy().T)}


def studies(X):
    return mv.augment({"old": X["rna"][:12], "new": X["rna"][12:]})


def positive(X):
    shares, amounts = (X["dna"] + 2) / 4, np.exp(2 * X["rna"]).round()
    return X | {
        "rna": amounts,
        "dna": shares,
        "taxa": amounts**2,
        "ions": amounts + shares.to_numpy(),
    }


def three(X):
    return X | {"protein": X["rna"] ** 3}


def episodes(times):
    """Cut each follow-up in two."""
    half = times["time"] / 2 + 0.01
    first = times.assign(entry=0.0, time=half, event=False)
    return pd.concat([first, times.assign(entry=half, time=2 * half)]).sort_index(kind="stable")


# What each model reads, where that is not `blocks()`.
INPUTS = {
    "imputing": half_measured,
    "ensemble_imputing": half_measured,
    "gram": gram,
    "gram_with_data": gram,
    "bare_gram_with_data": bare_gram,
    "gaps_with_data": gappy,
    "kernel_gaps_with_data": gappy,
    "arrays_with_data": unlabelled,
    "studies_with_data": studies,
    "three_coupled": three,
    "transforms": positive,
}
COHORTS = np.repeat(["north", "south"], N // 2)
STRATA = {
    "cox": np.arange(N) % 2,
    "cox_with_data": pd.DataFrame({"arm": np.arange(N) % 2, "site": "x"}, blocks()[1].index),
}


def fit_all():
    X, y = blocks()
    grade = pd.cut(y, [-9, -0.7, 0.7, 9], labels=["low", "mid", "high"])
    times = mv.survival(np.exp(-y).round(1), np.arange(N) % 4 > 0)
    causes = times.assign(event=times["event"] * (1 + np.arange(N) % 3 // 2))
    codata = pd.DataFrame({"pathway": list("aabbc")}, X["rna"].columns)
    shared = {"unpenalized": ["clinical"], "progress": False}
    linear = mv.LinearRidge(pairs=[("rna", "dna")], cv=mv.Folds(3, 2), **shared).fit(X, y)
    surrogate = mv.SurrogateRegression("hierbetas", 50, 20, progress=False)
    further = {
        "sample_weight": 1.0 + np.arange(N) % 3,
        "offset": y / 9,
        "groups": np.arange(N) // 2,
    }
    surrogate.fit(X["rna"][:15], y, surrogate=X["rna"] + X["dna"].to_numpy() / 3)
    causes_model = mv.CompetingRisks(mv.CoxRidge(**shared))
    steps = {"dna": [mv.Filter(most_variable=4), "winsorize", "within_cohort"]}
    several = pd.DataFrame({"a": y, "b": y + X["dna"]["MYC"], "c": (y + np.cos(9 * y)).mask(y > 2)})
    by_cohort = mv.LogisticRidge(transforms=steps, **shared).fit(X, y > 0, cohorts=COHORTS)
    edited = {name: block.copy() for name, block in X.items()}
    changed = mv.Signature(mv.LinearRidge(**shared), 2, cv=2).fit(edited, y)
    edited["rna"].iloc[0, 0] += 1.0
    return {
        "linear": linear,
        "linear_with_data": linear,
        "sparse": linear.sparsify(),
        "logistic": mv.LogisticRidge(**shared).fit(X, y > 0),
        "multinomial": mv.LogisticRidge(**shared).fit(X, grade.astype(str)),
        "ordinal": mv.OrdinalRidge(model="cumulative", **shared).fit(X, grade),
        "poisson": mv.PoissonRidge(**shared).fit(X, np.exp(y).round()),
        "probit": mv.ProbitRidge(inference="ep", **shared).fit(X, y > 0),
        "cox": mv.CoxRidge(**shared).fit(X, times, strata=np.arange(N) % 2),
        "kernel_with_data": mv.LinearRidge(kernels={"dna": "gaussian"}, **shared).fit(X, y),
        "gram": mv.LinearRidge(**shared).fit(gram(X), y),
        "normal_gamma": mv.NormalGamma(mv.CoxRidge(cv=3, **shared), [0, 0.3], 1.0).fit(X, times),
        "surrogate": surrogate,
        "surrogate_with_data": surrogate,
        "gram_with_data": mv.LinearRidge(**shared).fit(gram(X), y),
        "bare_gram_with_data": mv.LinearRidge(tuning="pm").fit(bare_gram(X), y.to_numpy()),
        "gaps_with_data": mv.LinearRidge(missing="mean", **shared).fit(gappy(X), y[2:]),
        "kernel_gaps_with_data": mv.PoissonRidge(
            kernels={"rna": "polynomial"}, missing="mean", **shared
        ).fit(gappy(X), np.exp(y).round()),
        "arrays_with_data": mv.LinearRidge(
            {"dna": 5}, tuning="loo", standardize={"rna": False}
        ).fit(unlabelled(X), y.to_numpy()),
        "studies_with_data": mv.LinearRidge(pairs=[("old", "new")]).fit(studies(X), y),
        "cox_with_data": mv.CoxRidge(ties="breslow", prefer=["rna"], **shared).fit(
            X, times, strata=STRATA["cox_with_data"], **further
        ),
        "multinomial_with_data": mv.LogisticRidge(cv=KFold(3), **shared).fit(X, grade.astype(str)),
        "ordinal_with_data": mv.OrdinalRidge(order=["low", "mid", "high"], **shared).fit(
            X, grade.astype(str)
        ),
        "probit_with_data": mv.ProbitRidge(scoring="brier", **shared).fit(X, y > 0),
        "sparse_exact": mv.SparseLinearRidge(mv.LinearRidge(**shared), "exact", "log").fit(X, y),
        "formula": mv.CoxRidge(formulas={"clinical": "bs(age, df=3) + site"}, **shared).fit(
            X, times
        ),
        "adaptive": mv.Adaptive(mv.LogisticRidge(**shared), {"rna": codata}).fit(X, y > 0),
        "signature": mv.Signature(mv.Adaptive(mv.LinearRidge(**shared)), 3, cv=2).fit(X, y),
        "late_entry": mv.CoxRidge(**shared).fit(X, times.assign(entry=times["time"] / 3)),
        "causes": mv.CompetingRisks(mv.CoxRidge(**shared)).fit(X, causes),
        "fine_gray": mv.CompetingRisks(mv.CoxRidge(**shared), 2, "fine_gray").fit(X, causes),
        "related_causes": mv.CompetingRisks(mv.CoxRidge(**shared), model="fine_gray").fit(
            X, causes, groups=further["groups"]
        ),
        "causes_with_data": causes_model.fit(X, causes),
        "adaptive_causes": mv.Adaptive(causes_model).fit(X, causes),
        "causes_of_signatures": mv.CompetingRisks(
            mv.Signature(mv.CoxRidge(cv=3, **shared), 2, cv=2), 2
        ).fit(X, causes),
        "normal_gamma_causes": mv.NormalGamma(causes_model, 1, 1.0).fit(X, causes),
        "episodes": mv.CoxRidge(**shared).fit(X, episodes(times)),
        "adaptive_cox": mv.Adaptive(mv.CoxRidge(**shared)).fit(X, times),
        "adaptive_classes": mv.Adaptive(mv.LogisticRidge(**shared)).fit(X, grade.astype(str)),
        "adaptive_kernel_with_data": mv.Adaptive(
            mv.LinearRidge(kernels={"dna": "gaussian"}, **shared)
        ).fit(X, y),
        "signature_auto": mv.Signature(mv.OrdinalRidge(cv=3, **shared), "auto", cv=2).fit(X, grade),
        "signature_without_path": changed,
        "sparse_grid": linear.sparsify(control=[0.3, 3]),
        "normal_gamma_absolute": mv.NormalGamma(
            mv.LinearRidge(**shared), loss="absolute", floor=2.0
        ).fit(X, y),
        "three_coupled": mv.LinearRidge(pairs=[("rna", "dna", "protein")], **shared).fit(
            three(X), y
        ),
        "cohorts": by_cohort,
        "cohorts_with_data": mv.CoxRidge(transforms={"rna": "within_cohort"}, **shared).fit(
            X, times, cohorts=COHORTS
        ),
        "transforms": mv.LinearRidge(
            transforms={
                "rna": ["log_cpm", "normal_scores"],
                "dna": ["logit", "rank"],
                "taxa": "clr",
                "ions": "log",
            },
            **shared,
        ).fit(positive(X), y),
        "recalibrated": mv.recalibrate(by_cohort, X, y > 0.5, "slope"),
        "recalibrated_causes": mv.recalibrate(
            causes_model, X, causes.assign(time=2 * causes["time"])
        ),
        "ensemble": mv.Ensemble(mv.Adaptive(mv.CoxRidge(**shared))).fit(X, times),
        "ensemble_causes": mv.Ensemble(causes_model).fit(X, causes),
        "ensemble_with_data": mv.Ensemble(mv.LogisticRidge(**shared)).fit(X, grade.astype(str)),
        "intervals": mv.Signature(mv.Adaptive(mv.LinearRidge(**shared)), 3, cv=2).fit(X, y),
        "intervals_ordinal": mv.Adaptive(mv.OrdinalRidge(**shared)).fit(X, grade),
        "intervals_classes": mv.Adaptive(mv.LogisticRidge(**shared)).fit(X, grade.astype(str)),
        "imputing": mv.LinearRidge(missing=["impute", "indicator"], **shared).fit(
            half_measured(X), y
        ),
        "ensemble_imputing": mv.Ensemble(mv.LogisticRidge(missing="impute", **shared)).fit(
            half_measured(X), y > 0
        ),
        "many_responses": mv.MultiResponse(mv.LinearRidge(**shared)).fit(X, several),
        "many_with_data": mv.MultiResponse(mv.LinearRidge(**shared)).fit(X, several),
        "many_wrapped": mv.MultiResponse(mv.Adaptive(mv.LinearRidge(**shared))).fit(X, several),
        "hinge": mv.NormalGamma(mv.LogisticRidge(**shared), loss="hinge").fit(X, y > 0),
        "normal_gamma_classes": mv.NormalGamma(
            mv.LogisticRidge(), 1, 2.0, class_weight={"low": 2}
        ).fit(X, grade.astype(str)),
    }


def _recorded_effects(table):
    """The answers hold the model's own coefficient, within its interval, as the first column."""
    coef = table.pop("model_coef") if "model_coef" in table else table["coef"]
    bounds = {"lower": table["lower"].clip(upper=coef), "upper": table["upper"].clip(lower=coef)}
    table = table.assign(coef=coef, **bounds)
    table[["ratio", "ratio_lower", "ratio_upper"]] = np.exp(table[["coef", "lower", "upper"]])
    return table


def answers(name, model):
    """Return what a model must still say after loading."""
    X = INPUTS.get(name, dict)(blocks()[0])
    if name.startswith("many"):
        intervals = [] if name == "many_responses" else [model.predict_interval(X)]
        parts = [model.predict(X), model.coef_, model.intercept_, model.summary(), *intervals]
        return np.concatenate([np.ravel(part) for part in parts])
    if name.startswith("surrogate"):
        found = [model.predict_interval(X["rna"]), model.predict(surrogate=X["rna"])]
        found += [model.imputed_, model.imputed_sd_] if name.endswith("with_data") else []
    elif hasattr(model, "predict_incidence"):
        found = [model.predict_incidence(X, [0.5, 2]), _recorded_effects(model.coef_table())]
    elif hasattr(model, "predict_survival"):
        strata = {"strata": STRATA[name]} if name in STRATA else {}
        found = [model.predict_survival(X, [0.5, 2], **strata), model.baseline_hazard_]
    elif name.endswith("with_data") and isinstance(model, mv.LinearRidge):
        # An interval under missing values follows today's method, not the file's.
        found = [(model.predict if "gaps" in name else model.predict_interval)(X)]
    else:
        found = [getattr(model, "predict_proba", model.predict)(X)]
    if name.endswith("with_data") and hasattr(model, "criterion"):
        found += [model.coef_sd_] if hasattr(model, "coef_") else []
        found += [model.criterion()]
    found += [model.coef_] if hasattr(model, "coef_") else []
    if name != "signature_without_path":
        found += [getattr(model, name) for name in ("inclusion_", "path_") if hasattr(model, name)]
    if name.startswith("cohorts"):
        found += [model.linear_predictor(X, cohorts=COHORTS)]
    if name.startswith(("ensemble", "intervals")):
        found += [model.linear_predictor_interval(X)]
        found += [model.predict_interval(X)] if hasattr(model, "predict_interval") else []
        found += [model.predict_survival_interval(X, [0.5, 2])] if name == "ensemble" else []
    linear = model.estimator_ if name.startswith("ensemble") else model
    found += [linear.intercept_, model.summary().select_dtypes("number").astype(float)]
    return np.concatenate([np.ravel(part) for part in found])


FINDINGS = (
    *("penalties_", "selected_", "inclusion_", "credible_sets_", "codata_", "spread_", "size_"),
    *("frequency_", "control_", "grid_", "k_", "delta_", "floor_", "shrinkage_", "history_"),
    "weights_",
)


def findings(model):
    """Return as text, to six digits, each result that a wrapper or a member has of its own."""
    texts = {}
    for name in FINDINGS:
        try:
            value = getattr(model, name)
        except AttributeError:
            continue
        except mv.InputError:
            value = "not in the file"
        value = value.to_frame() if isinstance(value, pd.Index) else value
        is_table = isinstance(value, pd.Series | pd.DataFrame)
        texts[name] = value.to_csv(float_format="%.6g") if is_table else str(value)
    for cause, member in getattr(model, "estimators_", {}).items():
        texts[f"cause {cause}"] = findings(member) | {"coef_": member.coef_.round(6).tolist()}
    return texts


if __name__ == "__main__":
    warnings.simplefilter("ignore", mv.MultiviewWarning)
    folder = FOLDER / f"format{VERSION}"
    folder.mkdir(parents=True, exist_ok=True)
    record = folder / "answers.json"
    recorded = json.loads(record.read_text()) if record.exists() else {}
    for name, model in fit_all().items():
        if name not in recorded:
            model.save(folder / f"{name}.mv", training_data=name.endswith("with_data"))
            recorded[name] = answers(name, model).tolist()
    record.write_text(json.dumps(recorded) + "\n")
    for folder in FOLDER.iterdir():
        record = folder / "findings.json"
        recorded = json.loads(record.read_text()) if record.exists() else {}
        for file in sorted(folder.glob("*.mv")):
            recorded.setdefault(file.stem, findings(mv.load(file)))
        record.write_text(json.dumps(recorded) + "\n")
