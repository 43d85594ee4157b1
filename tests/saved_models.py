"""One small model of each kind. Run this file to add those of a new format to data/saved/.

Files of earlier formats stay for ever: each later release must open them.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import multiview as mv
from multiview.storage.archive import VERSION

FOLDER = Path(__file__).parent / "data" / "saved"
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


def fit_all():
    X, y = blocks()
    grade = pd.cut(y, [-9, -0.7, 0.7, 9], labels=["low", "mid", "high"])
    times = mv.survival(np.exp(-y).round(1), np.arange(N) % 4 > 0)
    shared = {"unpenalized": ["clinical"], "progress": False}
    linear = mv.LinearRidge(pairs=[("rna", "dna")], cv=mv.Folds(3, 2), **shared).fit(X, y)
    surrogate = mv.SurrogateRegression("hierbetas", 50, 20, progress=False)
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
        "surrogate": surrogate.fit(X["rna"][:15], y, surrogate=X["rna"] + X["dna"].to_numpy() / 3),
    }


def answers(name, model):
    """Return what a model must still say after loading."""
    X, _ = blocks()
    if name == "surrogate":
        found = [model.predict_interval(X["rna"]), model.predict(surrogate=X["rna"])]
    elif name in ("cox", "normal_gamma"):
        strata = {"strata": np.arange(N) % 2} if name == "cox" else {}
        found = [model.predict_survival(X, [0.5, 2], **strata), model.baseline_hazard_]
    elif name.endswith("with_data"):
        found = [model.predict_interval(X), model.coef_sd_, model.criterion()]
    else:
        found = [getattr(model, "predict_proba", model.predict)(gram(X) if name == "gram" else X)]
    found += [model.coef_, model.intercept_, model.summary().select_dtypes("number").astype(float)]
    return np.concatenate([np.ravel(part) for part in found])


if __name__ == "__main__":
    warnings.simplefilter("ignore", mv.MultiviewWarning)
    folder, models = FOLDER / f"format{VERSION}", fit_all()
    folder.mkdir(parents=True)
    for name, model in models.items():
        model.save(folder / f"{name}.mv", training_data=name.endswith("with_data"))
    recorded = {name: answers(name, model).tolist() for name, model in models.items()}
    (folder / "answers.json").write_text(json.dumps(recorded) + "\n")
