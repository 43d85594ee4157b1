"""The estimators inside scikit-learn."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import CASES
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.utils.estimator_checks import parametrize_with_checks

import multiview as mv
from multiview.cox.family import CoxFamily
from multiview.outcomes.numbers import read_numbers


class Uncensored(CoxFamily):
    """The checks can only pass a numeric y, so it is read as times without censoring."""

    def read(self, y):
        time = read_numbers(y).table.iloc[:, 0].to_numpy()
        return super().read(mv.survival(np.exp(np.arcsinh(time)), np.ones(len(time))))


class CoxOfNumbers(mv.CoxRidge):
    def family(self):
        return Uncensored(self.ties)


def exemptions(estimator):
    return {
        mv.LinearRidge: {
            "check_sparsify_coefficients": "our sparsify selects features; theirs changes storage"
        },
        mv.OrdinalRidge: {"check_classifiers_classes": "its text labels have no order"},
    }.get(type(estimator), {})


# Cox takes Breslow's ties because under Efron's, as in coxph, a repeated
# event is a tie and a weighted one is not, so weights do not equal repeated rows.
@pytest.mark.filterwarnings("ignore::multiview.MultiviewWarning")
@parametrize_with_checks(
    [
        mv.LinearRidge(),
        mv.LogisticRidge(),
        CoxOfNumbers(ties="breslow"),
        mv.PoissonRidge(),
        mv.ProbitRidge(),
        mv.ProbitRidge(inference="ep"),
        mv.OrdinalRidge(),
    ],
    expected_failed_checks=exemptions,
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("wrap", [mv.Views, lambda X: pd.concat(X, axis=1)], ids=["views", "frame"])
def test_cross_val_score_equals_splitting_by_hand(case, wrap):
    X, y = case.data()
    model = case.model({"z": 1, "a": 20, "b": 50})
    by_hand = [
        clone(model)
        .fit({k: v.iloc[train] for k, v in X.items()}, y.iloc[train])
        .score({k: v.iloc[test] for k, v in X.items()}, y.iloc[test])
        for train, test in KFold(3).split(y)
    ]
    assert_allclose(cross_val_score(model, wrap(X), y, cv=KFold(3), error_score="raise"), by_hand)


@pytest.mark.parametrize("wrap", [mv.Views, lambda X: pd.concat(X, axis=1)], ids=["views", "frame"])
@pytest.mark.parametrize("scoring", ["roc_auc", "neg_log_loss", "neg_brier_score", "accuracy"])
@pytest.mark.slow
def test_grid_search_with_named_scorers(wrap, scoring):
    X, y = CASES["logistic"].data(n=90)
    grid = {"penalties": [{"z": 1e9, "a": 1e9, "b": 1e-1}, {"z": 10, "a": 10, "b": 300}]}
    search = GridSearchCV(mv.LogisticRidge(), grid, scoring=scoring, cv=3, error_score="raise")
    assert search.fit(wrap(X), y).best_index_ == 1


def test_pickle_keeps_predictions_and_the_criterion(case):
    X, y = case.data()
    model = case.model(unpenalized="z").fit(X, y)
    copy = pickle.loads(pickle.dumps(model))
    assert_allclose(copy.linear_predictor(X), model.linear_predictor(X))
    assert copy.criterion({"a": 5}) == pytest.approx(model.criterion({"a": 5}))


@pytest.mark.parametrize("scoring", ["roc_auc", "neg_log_loss"])
def test_scorers_are_right_for_categories_that_are_not_sorted(scoring):
    X, y = CASES["logistic"].data()
    words = y.map({0: "control", 1: "case"}).astype(pd.CategoricalDtype(["control", "case"]))
    model, options = mv.LogisticRidge(30), {"scoring": scoring, "cv": KFold(3)}
    assert_allclose(
        *(cross_val_score(model, mv.Views(X), labels, **options) for labels in (y, words))
    )


def test_score_takes_the_offset_and_only_the_samples_of_x():
    X, y = CASES["poisson"].data()
    offset, views = pd.Series(np.linspace(-1, 1, 45), y.index), mv.Views(X)
    model = mv.PoissonRidge(30, missing="mean").fit(X, y, offset=offset)
    expected = r2_score(y[:20], model.predict(views[:20], offset=offset))
    assert model.score(views[:20], y, offset=offset) == pytest.approx(expected)
    with pytest.warns(mv.MultiviewWarning, match="scored without one"):
        model.score(X, y)
