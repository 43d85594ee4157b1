"""A learning curve is cross-validation on nested parts of each training set."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LinearRegression

import multiview as mv


class Spy(DummyClassifier):
    seen = []  # noqa: RUF012

    def fit(self, X, y, sample_weight=None):
        self.seen.append((set(X.iloc[:, 0]), np.asarray(y)))
        return super().fit(X, y)


def test_the_error_of_least_squares_follows_its_formula():
    rng, p = np.random.default_rng(0), 20
    X = rng.normal(size=(400, p))
    y = X.sum(axis=1) + (noise := rng.normal(size=400))
    curve = mv.learning_curve(LinearRegression(), X, y, mv.Folds(5, 4), sizes=[0.125, 0.25, 1])
    table = curve.summary("mse")
    assert table.index.tolist() == [40, 80, 320]
    n = table.index.to_numpy()
    assert_allclose(table["mean"] / noise.var(), (1 + 1 / n) * (n - 2) / (n - p - 2), rtol=0.12)
    assert_allclose(table["change"], table["mean"].iloc[-1] - table["mean"], atol=1e-12)
    assert (table["change_lower"] <= table["change_upper"]).all()
    assert "would probably help" in curve.verdict
    ax = curve.plot("mse")
    assert_allclose(
        [segment[:, 1] for segment in ax.collections[0].get_segments()], table[["lower", "upper"]]
    )


@pytest.mark.parametrize("response", ["linear", "multinomial", "cox"])
def test_the_full_size_is_plain_cross_validation(response):
    X, y = mv.datasets.simulate(response, 90, {"rna": 8})
    kinds = {"linear": mv.LinearRidge, "multinomial": mv.LogisticRidge, "cox": mv.CoxRidge}
    ridge, horizon = kinds[response](10.0), 0.5 if response == "cox" else None
    curve = mv.learning_curve(ridge, X, y, 3, sizes=[0.5, 1], horizon=horizon)
    plain = mv.cross_validate(ridge, X, y, 3, horizon=horizon)
    assert_allclose(curve.summary().loc[60, "mean"], plain.summary()["mean"])
    assert "training samples" in repr(curve)


def test_parts_are_nested_keep_groups_whole_and_hold_a_rare_class():
    X = pd.DataFrame({"row": np.arange(120.0)})
    groups, y = np.arange(120) // 2, (np.arange(120) < 12) * 1
    Spy.seen.clear()
    mv.learning_curve(Spy(), X, y, 2, sizes=[0.2, 0.5, 1], groups=groups)
    (small, few), (middle, _), (full, _) = Spy.seen[:3]
    assert small < middle < full
    assert [len(small), len(middle), len(full)] == [12, 30, 60]
    assert all(int(row) ^ 1 in small for row in small)
    assert few.sum() >= 2


def test_noise_promises_no_gain():
    X, y = mv.datasets.simulate("logistic", 200, {"rna": 30}, design="noise")
    assert "no clear gain" in mv.learning_curve(mv.LogisticRidge(30.0), X, y).verdict


@pytest.mark.parametrize("sizes", [[1], [50, 100], [0, 1], 0.5, [0.5, 0.501]])
def test_bad_sizes_are_refused(sizes):
    with pytest.raises(mv.InputError, match="sizes"):
        mv.learning_curve(mv.LinearRidge(1.0), *mv.datasets.simulate("linear", 40), sizes=sizes)


def test_many_responses_are_refused_with_a_remedy():
    X, _ = mv.datasets.simulate("linear", 40, {"rna": 4, "drugs": 2})
    with pytest.raises(mv.InputError, match="one column of y"):
        mv.learning_curve(mv.MultiResponse(mv.LinearRidge()), {"rna": X["rna"]}, X["drugs"])


def test_samples_without_weight_do_not_count():
    X, y = mv.datasets.simulate("linear", 200, {"rna": 3})
    curve = mv.learning_curve(mv.LinearRidge(1.0), X, y, sample_weight=[0, 1] * 100)
    assert list(curve.results) == [20, 40, 60, 80]
