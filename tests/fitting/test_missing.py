"""Missing values: scaling, and the intervals of incomplete samples."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from cases import Plain, standardized, table
from numpy.testing import assert_allclose

import multiview as mv


@pytest.mark.filterwarnings("ignore:Block 'a' lacks about 30%")
@pytest.mark.parametrize("weighted", [False, True])
def test_a_feature_is_scaled_by_its_observed_cells(case, weighted):
    X, y = case.data()
    X["a"].iloc[4:, :10], X["b"] = np.nan, X["b"].iloc[8:]
    weights = pd.Series(1.0 + weighted * (np.arange(45) % 3), y.index)
    by_hand = {}
    for name, block in X.items():
        copies = block.loc[block.index.repeat(weights[block.index].astype(int))]
        by_hand[name] = ((block - copies.mean()) / copies.std()).reindex(y.index).fillna(0.0)
    ours = case.model(20.0, missing="mean").fit(X, y, sample_weight=weights)
    expected = Plain(case, by_hand, y, dict.fromkeys(X, 20.0), weights).eta
    assert_allclose(table(ours.linear_predictor(X)), expected, atol=1e-7)


def cohort():
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(900, 5))
    rna = pd.DataFrame(factors @ rng.normal(size=(5, 300)) + 0.5 * rng.normal(size=(900, 300)))
    clinical = pd.DataFrame(rng.normal(size=(900, 2)))
    y = clinical @ [1.5, 0.3] + 0.7 * factors.sum(axis=1) + 0.7 * rng.normal(size=900)
    return {"clinical": clinical, "rna": rna}, y


@pytest.mark.parametrize("kernels", [None, {"rna": "polynomial"}])
@pytest.mark.parametrize("lost", ["block", "most cells", "covariate"])
def test_intervals_cover_whatever_a_sample_lacks(lost, kernels):
    X, y = cohort()
    model = mv.LinearRidge(unpenalized="clinical", missing="mean", kernels=kernels)
    model.fit(mv.Views(X)[:150], y[:150])
    new = {name: block[150:].copy() for name, block in X.items()}
    complete = model.predict_interval(new)
    if lost == "block":
        new["rna"] = new["rna"][:1]
    else:
        name, columns = ("rna", slice(260)) if lost == "most cells" else ("clinical", 0)
        new[name].iloc[1:, columns] = np.nan
    band = model.predict_interval(new)
    assert 0.92 < y[150:].between(band["lower"], band["upper"]).mean() < 0.99
    assert_allclose(band.iloc[0], complete.iloc[0])


def test_the_variance_of_an_absent_block_is_its_posterior_mean_square(case):
    X, y = case.data()
    X = standardized(X)
    model = case.model({"a": 12.0, "b": 90.0}, unpenalized="z", missing="mean").fit(X, y)
    new = {name: block[:3] for name, block in X.items()}
    variance = partial(model.result_.posterior.predictor_variance, model.result_.predictor)
    variances = [
        table(variance(mv.Views(new | {"b": value + 0 * new["b"]}))) for value in (np.nan, 0.0)
    ]
    plain, b, k = Plain(case, X, y, {"a": 12.0, "b": 90.0}), X["b"].to_numpy(), case.columns
    rows = (case.intercept + 32 + np.arange(50)) * k
    mean_part = ((b @ plain.coef[32:, 0]) ** 2).mean() / model.result_.family.noise[0]
    covariance = plain.covariance[np.ix_(rows, rows)]
    if k > 1:  # the classes' coefficients sum to 0, which takes a share of the prior
        covariance = covariance - np.eye(50) / 90 / k
    expected = mean_part + np.trace(b @ covariance @ b.T) / 45
    assert_allclose((variances[0] - variances[1])[:, 0], expected, rtol=1e-6)
