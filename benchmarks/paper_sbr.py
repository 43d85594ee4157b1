"""Perrakis and Mukherjee's simulation at n = 100: prediction, and the sparsity of Table 2."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from scipy.stats import zscore
from timing import with_errors

import multiview as mv

N, NEW, SETS = 100, 200, 25


def rows_of(correlation, seed):
    """The three true shares have the same features, and keep nested sets of the SNPs' effects."""
    data = mv.datasets.simulate_sbr(
        N + NEW, sparsity=0.5, correlation=correlation, random_state=seed
    )
    X = {name: block.to_numpy() for name, block in data.views.items()}
    views, rank = mv.Views(X), np.random.default_rng(seed).random(X["snp"].shape[1])
    scaled = {
        name: np.nan_to_num(zscore(block[:N].astype(np.float32))) for name, block in X.items()
    }
    scaled, merged = mv.Views(scaled), mv.Views(np.hstack(list(X.values()), dtype=np.float32))
    for share in (0.01, 0.1, 0.5):
        dropped = data.coef["snp"].to_numpy() * (rank > 2 * share)
        y = data.y.to_numpy() - X["snp"] @ dropped.astype(np.float32)
        row = {"correlation": correlation, "share": share}
        fits = {"CV": "loo", "ML": "ml", "auto": "auto", "one penalty": "loo", "PM": "pm"}
        for name, tuning in fits.items():
            own = merged if name == "one penalty" else views
            model = mv.LinearRidge(tuning=tuning, progress=False).fit(own[:N], y[:N])
            row[name] = np.nan_to_num(np.corrcoef(model.predict(own[N:]), y[N:])[0, 1])
        given = mv.LinearRidge(tuning="pm", standardize=False, progress=False)
        sparse = {
            "SSBR": model.sparsify(),
            "cSSBR": model.sparsify(control="log"),
            "y as given": given.fit(scaled, y[:N]).sparsify(),
            "all as given": given.fit(views[:N], y[:N]).sparsify(),
        }
        row |= {name: 100 * (one.coef_ != 0).mean() for name, one in sparse.items()}
        yield row | {"SNP weight": model.penalties_["snp"] / model.penalties_.sum()}


warnings.simplefilter("ignore")
table = pd.DataFrame(
    row for each in product(("low", "high"), range(SETS)) for row in rows_of(*each)
)
with_errors(table, ["correlation", "share"])
print(table.groupby(table["SNP weight"] > 0.5)["SSBR"].describe().round(1))
