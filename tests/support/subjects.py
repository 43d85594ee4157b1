"""Every estimator behind one way of calling it, for the tests that all must pass."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from cases import CASES, Case

import multiview as mv


@dataclass
class Subject:
    case: Case
    wrap: object = None
    options: dict | None = None

    def data(self, n=40):
        X, y = self.case.data(n=n, widths=(12, 12), informative=2)
        return {"a": X["a"], "b": X["b"] + X["a"]}, y

    def model(self, **options):
        ridge = self.case.model(**({"cv": 3} | (self.options or {}) | options))
        return self.wrap(ridge) if self.wrap else ridge

    def fit(self, X, y, **options):
        return self.model(**options).fit(X, y)

    def predict(self, model, X):
        return pd.DataFrame(model.linear_predictor(X))

    def coef(self, model, feature):
        return np.asarray(model.coef_.loc[("b", feature)])


class Surrogate(Subject):
    """Block a is the assay and block b the surrogate."""

    def model(self, **options):
        options = {"standardize": True, "measurement": "per_feature"} | options
        return mv.SurrogateRegression("hierbetas", 20, 40, **options)

    def fit(self, X, y, **options):
        return self.model(**options).fit(X["a"], y, surrogate=X["b"])

    def predict(self, model, X):
        return pd.DataFrame(model.predict(surrogate=X["b"]))


BLOCKWISE = {name: Subject(case) for name, case in CASES.items() if name != "breslow"} | {
    "ep": Subject(CASES["probit"], options={"inference": "ep", "cv": 10}),
    "sparse": Subject(CASES["linear"], mv.SparseLinearRidge),
    "normal-gamma": Subject(CASES["efron"], lambda ridge: mv.NormalGamma(ridge, delta=0.5)),
}
SUBJECTS = BLOCKWISE | {"surrogate": Surrogate(CASES["linear"])}
