"""The data of the parity cases."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import multiview as mv

ESTIMATORS = {"linear": mv.LinearRidge, "logistic": mv.LogisticRidge, "cox": mv.CoxRidge}
# The first line of every R function that takes a response.
RESPONSE = 'if (model == "cox") y <- survival::Surv(y[, 1], y[, 2])'


@dataclass
class Problem:
    model: str
    blocks: dict
    covariates: np.ndarray
    y: object
    penalties: dict

    def ours(self, penalties=None, **options):
        """Our estimator under R's conventions: see `with_unpenalized`."""
        if self.model != "cox":
            options["fit_intercept"] = False
        penalties = {"z": 0.001} | (self.penalties if penalties is None else penalties)
        return ESTIMATORS[self.model](penalties, standardize=False, **options)

    def with_unpenalized(self, rows=slice(None)):
        """R's intercept and covariates are a block with the penalty 0.001."""
        ones = np.ones((len(self.covariates), int(self.model != "cox")))
        blocks = {"z": np.hstack([ones, self.covariates]), **self.blocks}
        return {name: block[rows] for name, block in blocks.items()}

    def for_r(self):
        return {
            "blocks": list(self.blocks.values()),
            "X1": self.covariates,
            "y": self.y,
            "model": self.model,
            "penalties": tuple(self.penalties.values()),
        }


def simulated(model, n=60, seed=0):
    widths, signal = {"z": 2, "a": 25, "b": 25, "c": 90}, {"z": 0.4, "a": 1.2, "b": 0.5}
    X, y = mv.datasets.simulate(model, n, widths, signal=signal, random_state=seed)
    X = {name: block.to_numpy() for name, block in X.items()}
    y = y.reset_index(drop=True) if model == "cox" else y.to_numpy()
    return Problem(model, X, X.pop("z"), y, {"a": 20.0, "b": 60.0, "c": 400.0})


def acc(model):
    """The patients with every block, standardized, and for Cox without tied times."""
    data = mv.datasets.load_acc()
    y = data.outcomes[{"linear": ["purity"], "logistic": ["c1a"], "cox": ["time", "event"]}[model]]
    views = mv.Views({name: data.views[name] for name in ("clinical", "rnaseq", "mirna")})
    y = y.loc[views.samples[views.present.all(axis=1)]].dropna()
    y = y.drop_duplicates("time") if model == "cox" else y
    X = {name: block.loc[y.index] for name, block in views.items()}
    X = {name: ((block - block.mean()) / block.std()).to_numpy() for name, block in X.items()}
    y = pd.DataFrame(y.to_dict("list")) if model == "cox" else y.to_numpy()[:, 0]
    return Problem(model, X, X.pop("clinical"), y, {"rnaseq": 300.0, "mirna": 900.0})


SOURCES = {"simulated": simulated, "acc": acc}
