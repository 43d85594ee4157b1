"""Coupled blocks and kernel blocks, against their feature-space equivalents."""

import numpy as np
import pandas as pd
import pytest
from cases import CASES, Plain, coupled, standardized, table
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import polynomial_kernel, rbf_kernel

import multiview as mv


@pytest.mark.parametrize("widths", [(30, 50), (4, 5)], ids=["n-space", "feature-space"])
def test_pairs_are_matched_by_name_beside_other_blocks(case, widths):
    X, y = case.data(widths=widths)
    X["b"] = X["b"].iloc[:, :0:-1]  # reversed, and f0 of a has no partner
    penalties = {"z": 2, "a": 20, "b": 60}
    model = case.model(penalties | {"a:b": 25}, pairs=[("a", "b")]).fit(X, y)
    plain = Plain(case, standardized(X), y, coupled(X, penalties, 25))
    assert_allclose(table(model.coef_) * table(pd.concat(X, axis=1).std()), plain.coef, atol=1e-8)
    spread = np.sqrt(table(model.contributions(X)["a"]).var(axis=0).mean())
    assert model.summary().loc["a", "sd"] == pytest.approx(spread)


def test_pairs_agree_with_r(r):
    X = {"a": r.blocks["a"], "b": r.blocks["b"]}
    options = {"pairs": [("a", "b")], "standardize": False, "fit_intercept": False}
    model = mv.LinearRidge({"a": 20, "b": 60, "a:b": 15}, **options).fit(X, r.y)
    assert_allclose(model.predict(X), r.multiridge["paired_eta"], atol=1e-6)


@pytest.mark.parametrize(
    "fixed", [{}, {"a": 30}, {"a:b": 40}, {"b": 50, "a:b": 40}, {"a": 30, "b": 9}]
)
def test_any_part_of_a_pair_can_be_tuned(fixed):
    X, y = CASES["linear"].data(widths=(30, 30))
    model = mv.LinearRidge(fixed, unpenalized="z", pairs=[("a", "b")], tuning="ml").fit(X, y)
    a, b, coupling = model.penalties_
    assert coupling**2 < a * b
    assert model.penalties_[list(fixed)].to_dict() == fixed
    for name in model.tuning_.tuned:
        nearby = model.penalties_[name] * (0.9 if name == "a:b" else 1.1)
        assert model.criterion({name: nearby}) <= model.tuning_.value + 1e-5


def test_shared_coefficients_are_found_to_be_coupled():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 120, 60))
    y = (a + b) @ rng.normal(0, 0.2, 60) + rng.normal(size=120)
    penalties = mv.LinearRidge(pairs=("a", "b"), tuning="ml").fit({"a": a, "b": b}, y).penalties_
    assert penalties["a:b"] / np.sqrt(penalties["a"] * penalties["b"]) > 0.8


@pytest.mark.parametrize("standardize", [False, True])
def test_two_studies_equal_blocks_padded_with_zeros(case, standardize):
    X, y = case.data()
    studies = {"a": X["a"].iloc[:20], "b": X["a"].iloc[20:] + 1}
    penalties = {"a": 20, "b": 30}
    model = case.model(penalties | {"a:b": 15}, pairs=[("a", "b")], standardize=standardize)
    model.fit(mv.augment(studies), y)
    values = standardized(studies) if standardize else studies
    padded = {name: block.reindex(y.index, fill_value=0.0) for name, block in values.items()}
    plain = Plain(case, padded, y, coupled(padded, penalties, 15))
    assert_allclose(table(model.linear_predictor(mv.augment(studies))), plain.eta, atol=1e-8)
    assert_allclose(table(model.linear_predictor({"b": studies["b"]})), plain.eta[20:], atol=1e-8)


def test_studies_without_labels_are_stacked():
    X, y = CASES["linear"].data()
    a, b = X["a"].iloc[:20], X["a"].iloc[20:]
    model = mv.LinearRidge({"a": 20, "b": 30, "a:b": 15}, pairs=[("a", "b")])
    labelled = model.fit(mv.augment({"a": a, "b": b}), y).coef_.to_numpy()
    stacked = mv.augment({"a": a.to_numpy(), "b": b.to_numpy()})
    assert_allclose(model.fit(stacked, y.to_numpy()).coef_, labelled)


FORMULAS = {
    "gaussian": lambda a, b: rbf_kernel(a, b, gamma=1 / (2 * 30 * 34 / 35)),
    "polynomial": lambda a, b: polynomial_kernel(a, b, degree=2, gamma=1 / (30 * 34 / 35)),
    "jaccard": lambda a, b: 1 - cdist(a, b, "jaccard"),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_kernels_equal_their_feature_map(case, name):
    X, y = case.data()
    values = standardized(X, slice(35))["a"].to_numpy()
    if name == "jaccard":
        X["a"] = (X["a"] > 1).astype(int)
        values = X["a"].to_numpy()
    root = np.linalg.cholesky(FORMULAS[name](values, values))
    mapped = {"z": X["z"], "a": pd.DataFrame(root)}
    plain = Plain(case, mapped, y, {"a": 0.7}, weights=np.arange(45) < 35)
    views = mv.Views({"z": X["z"], "a": X["a"]})
    for kernel in (name, FORMULAS[name]):
        scale = {"z": False, "a": name != "jaccard"}
        model = case.model({"a": 0.7}, unpenalized="z", kernels={"a": kernel}, standardize=scale)
        model.fit(views[:35], y.iloc[:35])
        assert_allclose(table(model.linear_predictor(views)), plain.eta, atol=1e-7)


@pytest.mark.parametrize("labelled", [True, False])
def test_a_gram_block_equals_its_features(case, labelled):
    X, y = case.data()
    train, new = X["a"].iloc[:35], X["a"].iloc[35:]
    square, cross, y = train @ train.T, new @ train.T, y.iloc[:35]
    blocks = (square.iloc[::-1], cross.iloc[:, ::-1]) if labelled else (square.values, cross.values)
    gram = case.model(tuning="ml").fit({"a": mv.Gram(blocks[0])}, y)
    plain = case.model(tuning="ml", standardize=False).fit({"a": train}, y)
    assert_allclose(gram.penalties_, plain.penalties_, rtol=1e-5)
    predicted = gram.linear_predictor({"a": mv.Gram(blocks[1])})
    assert_allclose(table(predicted), table(plain.linear_predictor({"a": new})), atol=1e-5)


def test_a_sample_without_the_gram_block_stands_at_the_mean():
    X, y = CASES["linear"].data()
    some = X["a"].iloc[5:]
    model = mv.LinearRidge({"z": 1, "a": 9}, missing="mean", standardize=False)
    blocks = {"z": X["z"], "a": some}, {"z": X["z"], "a": mv.Gram(some @ some.T)}
    assert_allclose(*(model.fit(given, y).predict(given) for given in blocks))


def test_a_kernel_block_says_it_has_no_coefficients():
    X, y = CASES["linear"].data()
    model = mv.LinearRidge(kernels={"a": "gaussian"}).fit(X, y)
    assert len(model.coef_["b"]) == 50
    for ask in (lambda: model.coef_["a"], lambda: model.coef_.loc["a"]):
        with pytest.raises(KeyError, match="no coefficients"):
            ask()
    with pytest.raises(AttributeError, match="no coefficients"):
        _ = model.fit({"a": X["a"]}, y).coef_


@pytest.mark.parametrize(
    ("block", "kernels", "message"),
    [
        (lambda a: mv.Gram(cdist(a, a)), None, "not positive semi-definite"),
        (lambda a: mv.Gram(a), None, "must be square"),
        (lambda a: a, {"a": "jaccard"}, "needs 0 and 1"),
        (lambda a: a, {"a": "gausian"}, "Did you mean 'gaussian'"),
        (lambda a: a, {"a": lambda u, v: u}, "must turn arrays"),
    ],
)
def test_what_is_no_kernel_is_refused(block, kernels, message):
    X, y = CASES["linear"].data()
    with pytest.raises(mv.InputError, match=message):
        mv.LinearRidge(kernels=kernels).fit({"a": block(X["a"].to_numpy())}, y)
