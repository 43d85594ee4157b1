"""Wide float32 blocks are multiplied in single precision; float64 copies are the reference."""

import numpy as np
import pandas as pd
import pytest

import multiview as mv
from multiview.blocks import precision

N, P = 60, 1500


@pytest.fixture(autouse=True)
def verdicts(monkeypatch):
    """Let small blocks count as large, and record whether each single product was kept."""
    kept, judge = [], precision.cleared_of_rounding

    def recording(gram):
        cleared = judge(gram)
        kept.append(cleared is not None)
        return cleared

    monkeypatch.setattr(precision, "_LARGE", 0)
    monkeypatch.setattr(precision, "cleared_of_rounding", recording)
    return kept


def study(kind):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(N, P))
    y = 2 * X[:, 0] + X[:, 1:].mean(axis=1) * 30 + rng.normal(size=N)
    cells = {
        "plain": X,
        "far from 0": 1000 + X,
        "extreme units": X * np.logspace(-30, 30, P),
        "repeated rows": X[np.arange(N) % 50],
        "gaps": np.where(rng.random(X.shape) < 0.05, np.nan, X),
        "low rank": X[:, :5] @ rng.normal(size=(5, P)),
    }[kind]
    return pd.DataFrame(cells.astype(np.float32)), y


@pytest.mark.parametrize("kind", ["plain", "far from 0", "extreme units", "repeated rows", "gaps"])
@pytest.mark.parametrize("wrap", [lambda ridge: ridge, mv.Adaptive])
def test_predictions_are_those_of_double_precision(kind, wrap, verdicts):
    X, y = study(kind)
    model = wrap(mv.LinearRidge(missing="mean"))
    double = model.fit(X.astype(float), y).predict(X)
    assert not verdicts
    assert np.abs(model.fit(X, y).predict(X) - double).max() < 1e-4
    assert verdicts
    assert kind == "repeated rows" or all(verdicts)


def test_a_block_of_low_rank_is_multiplied_again_in_double_precision(verdicts):
    X, y = study("low rank")
    ridge = mv.LinearRidge(penalties=1e-3)
    double = ridge.fit(X.astype(float), y).predict(X)
    assert np.abs(ridge.fit(X, y).predict(X) - double).max() < 1e-6
    assert verdicts == [False]


@pytest.mark.parametrize("kind", ["plain", "far from 0", "extreme units", "gaps"])
def test_a_signature_is_that_of_double_precision(kind):
    X, y = study(kind)
    model = mv.Signature(mv.LinearRidge(missing="mean"), 10)
    double = model.fit(X.astype(float), y).predict(X)
    assert np.abs(model.fit(X, y).predict(X) - double).max() < 1e-4


def test_rounding_adds_no_feature_to_the_signature_of_a_sparse_model():
    X, y = study("plain")
    sparse = mv.NormalGamma(mv.LinearRidge(), k=0, delta=0.0)
    with pytest.warns(mv.MultiviewWarning, match="needs no more"):
        signature = mv.Signature(sparse, 50).fit(X, y)
    assert set(signature.selected_) == set(sparse.fit(X, y).selected_)


@pytest.mark.parametrize("copies", [3, 15], ids=["narrow", "rehearsed"])
def test_a_signature_takes_the_first_of_identical_features(copies):
    X, y = study("plain")
    tiled = pd.concat([X.iloc[:, 1:]] * copies, axis=1, ignore_index=True)
    signature = mv.Signature(mv.LinearRidge(1e4), 10)
    single, double = (signature.fit(tiled.astype(kind), y).selected_ for kind in ("f4", "f8"))
    assert single.tolist() == double.tolist()
    assert single.get_level_values(1).max() < P - 1


def mutations(seed):
    """Rare carriers: many features are constant, and many are copies of others."""
    rng = np.random.default_rng(seed)
    X = rng.random((N + 20, 4 * P)) < 0.02
    X[:, :3] = rng.random((N + 20, 3)) < 0.2
    return X.astype(np.float32), X[:N, :3] @ [4.0, -3.0, 3.0] + rng.normal(size=N)


@pytest.mark.parametrize("seed", range(3))
def test_rounding_leaves_no_negative_variance_for_a_small_penalty_to_magnify(seed):
    X, y = mutations(seed)
    ridge = mv.LinearRidge(penalties=1e-5)
    single, double = (ridge.fit(X[:N].astype(kind), y).predict(X[N:]) for kind in ("f4", "f8"))
    assert np.abs(single - double).max() < 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_rounding_does_not_choose_which_copies_may_have_a_large_effect(seed):
    X, y = mutations(seed)
    model = mv.Adaptive(mv.LogisticRidge())
    single, double = (
        model.fit(X[:N].astype(kind), y > 0.5).linear_predictor(X[N:]) for kind in ("f4", "f8")
    )
    assert np.abs(single - double).max() < 1e-4
