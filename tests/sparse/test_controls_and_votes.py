import numpy as np
import pandas as pd
import pytest
from cases import CASES
from sklearn.model_selection import KFold, cross_val_predict

import multiview as mv


def test_the_universal_threshold_is_the_footnotes_formula():
    X, y = CASES["linear"].data()
    penalties = {"z": 1.0, "a": 3.0, "b": 8.0}
    model = mv.LinearRidge(penalties, standardize=False, fit_intercept=False).fit(X, y)
    design, own = np.hstack(list(X.values())), model.coef_.index.get_level_values(0).map(penalties)
    covariance = np.linalg.inv(design.T @ design + np.diag(own))
    beta = covariance @ design.T @ y
    noise = (y @ y - y @ design @ beta) / len(y)
    threshold = noise * np.diag(covariance) * own * np.sqrt(2 * np.log(82) / 82)
    expected = np.sign(beta) * np.maximum(np.abs(beta) - threshold, 0)
    assert 0 < np.count_nonzero(expected) < 82
    np.testing.assert_allclose(model.sparsify(alpha="universal").coef_, expected, atol=1e-10)


@pytest.mark.parametrize("method", ["relaxed", "exact"])
@pytest.mark.slow
def test_a_list_of_controls_is_searched_by_cross_validation(method):
    X, y = CASES["linear"].data()
    ridge, controls = mv.LinearRidge(20.0, cv=KFold(3)), [0.1, 1.0, 3.0]
    model = ridge.fit(X, y).sparsify(method, controls)
    each = [mv.SparseLinearRidge(ridge, method, control) for control in controls]
    errors = [np.mean((cross_val_predict(one, mv.Views(X), y, cv=3) - y) ** 2) for one in each]
    np.testing.assert_allclose(model.grid_["mse"], errors)
    assert model.control_ == controls[np.argmin(errors)]


@pytest.mark.parametrize("name", ["logistic", "multinomial", "cumulative", "probit"])
def test_accuracy_is_that_of_refitted_folds(name):
    X, y = CASES[name].data(n=60)
    y = pd.factorize(y, sort=True)[0]
    model = CASES[name].model(9.0, scoring="accuracy", cv=KFold(3), standardize=False)
    right = cross_val_predict(model, mv.Views(X), y, cv=KFold(3)) == y
    assert model.fit(X, y).criterion() == pytest.approx(right.mean())


def test_the_vote_is_the_commonest_prediction():
    X, y = CASES["logistic"].data(n=60)
    lasso = mv.NormalGamma(mv.LogisticRidge(), 1, 3.0)
    found = mv.alternative_solutions(lasso, X, y, 3, removals=2)
    each = pd.DataFrame({k: v.predict(X) for k, v in found.models.items() if k != "average"})
    np.testing.assert_array_equal(found.predict(X, combine="vote"), each.mode(axis=1)[0])
    held = pd.DataFrame({k: found.held_out[k].predictions["predicted"] for k in each})
    assert found.vote_accuracy == pytest.approx((held.mode(axis=1)[0] == y[held.index]).mean())
