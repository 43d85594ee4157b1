"""Turn what the chains recorded into results in the input's units."""

import numpy as np
import pandas as pd

from multiview.arrays import Floats
from multiview.fitting.data import Data
from multiview.surrogate.assays import ASSAY, SURROGATE, Tables
from multiview.surrogate.chain import Record
from multiview.surrogate.regression import Regression


class Summary:
    """The draws of all chains, end to end."""

    def __init__(self, data: Data, tables: Tables, record: Record) -> None:
        self._tables, self._sums, self._samples = tables, record.sums, data.views.samples
        self._draws = {name: np.array(values) for name, values in record.draws.items()}
        self._x, self._w = (block.scaling for block in tables.blocks.values())
        self._features, self._centre = tables.schemas[ASSAY].features, data.y.iloc[:, 0].mean()
        self._coef = self._draws["beta"] * self._x.factor

    def estimates(self) -> pd.DataFrame:
        """Return both point estimates."""
        predictive = np.linalg.solve(self._sums["second"], self._sums["second_beta"])
        columns = {"predictive": predictive * self._x.factor, "mean": self._coef.mean(axis=0)}
        return pd.DataFrame(columns, self._features.rename("feature"))

    def regressions(self, point: Floats) -> dict[str, Regression]:
        """Return the regression of y on each table; `point` is the estimate for the assay."""
        draws, schemas = self._draws, self._tables.schemas
        level, w_level = draws["intercept"] + self._centre, draws["w_intercept"] + self._centre
        w_coef = draws["w_beta"] * self._w.factor
        assay, surrogate = (self._sums[k] / len(self._coef) for k in ("covariance", "w_covariance"))
        x_sd, w_sd = (
            np.divide(1, s.factor, 0 * s.factor, where=s.factor > 0) for s in (self._x, self._w)
        )
        return {
            ASSAY: Regression(
                schemas[ASSAY],
                self._x.mean,
                level,
                self._coef,
                draws["sigma2"],
                point,
                assay * np.outer(x_sd, x_sd),
            ),
            SURROGATE: Regression(
                schemas[SURROGATE],
                self._w.mean,
                w_level,
                w_coef,
                draws["w_sigma2"],
                w_coef.mean(axis=0),
                surrogate * np.outer(w_sd, w_sd),
            ),
        }

    def draws(self, chains: int, shared: bool, ridge: bool) -> dict[str, Floats]:
        """Return the draws by chain. With standardized tables, psi, nu and tau2 refer to those."""
        draws, features = self._draws, 0 if shared else slice(None)
        psi = draws["psi"]
        if not self._x.scale:
            psi = psi + self._w.mean - draws["nu"] * self._x.mean
        kept = {
            "intercept": draws["intercept"] + self._centre - self._coef @ self._x.mean,
            "coef": self._coef,
            "psi": psi[:, features],
            "nu": draws["nu"][:, features],
        }
        if "mu" in draws:
            sd = np.divide(1, self._x.factor, 0 * self._x.factor, where=self._x.factor > 0)
            kept["mu"] = self._x.mean + draws["mu"] * sd
            kept["covariance"] = draws["covariance"] * sd * sd[:, None]
        kept |= {name: draws[name] for name in ["sigma2", "tau2"] + ["penalty"] * ridge}
        return {name: v.reshape(chains, -1, *v.shape[1:]) for name, v in kept.items()}

    def imputation(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the posterior mean and standard deviation of the assay, in the samples' order."""
        mean, squares = (self._sums[k] / len(self._coef) for k in ("imputed", "imputed_squares"))
        sd, x = np.sqrt(np.maximum(squares - mean**2, 0.0)), self._tables.x
        measured = np.nonzero(~np.isnan(x))
        mean[measured], sd[measured] = x[measured], 0.0
        back = np.argsort(self._tables.order)
        mean, sd = (
            pd.DataFrame(v[back] / self._x.factor, self._samples, self._features)
            for v in (mean, sd)
        )
        return mean + self._x.mean, sd
