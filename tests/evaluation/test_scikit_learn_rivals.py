"""scikit-learn's estimators in `cross_validate` and `compare`."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, clone
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier

import multiview as mv

WIDTHS = {"clinical": 2, "rna": 10}


def by_hand(estimator, table, y, result, method="predict", weights=None):
    rows = []
    for train, test in result.splits:
        inputs = {} if weights is None else {"ridge__sample_weight": weights[train]}
        model = clone(estimator).fit(table.loc[train].to_numpy(), y[train], **inputs)
        rows.append(getattr(model, method)(table.loc[test].to_numpy()))
    return np.concatenate(rows)


def test_a_pipeline_is_fitted_on_our_folds_with_the_weights():
    X, y = mv.datasets.simulate("linear", 60, WIDTHS)
    rival, weights = (
        make_pipeline(StandardScaler(), Ridge()),
        pd.Series(1 + np.arange(60) % 3, y.index),
    )
    shuffled = {"clinical": X["clinical"][::-1], "rna": X["rna"]}
    models = {"theirs": rival, "ours": mv.LinearRidge(), "clinical": (rival, ["clinical"])}
    result = mv.compare(
        models, shuffled, y, sample_weight=weights, groups=np.arange(60) // 2 + 0 * y
    )
    for name, table in (("theirs", pd.concat(X, axis=1)), ("clinical", X["clinical"])):
        expected = by_hand(rival, table, y, result["ours"], weights=weights)
        assert_allclose(result[name].predictions["predicted"], expected)


@pytest.mark.parametrize("response", ["logistic", "multinomial"])
def test_a_classifier_alone_gives_its_probabilities(response):
    X, y = mv.datasets.simulate(response, 90, WIDTHS)
    y = y.map({0: "none", 1: "mild", 2: "grave"})
    result = mv.cross_validate(LogisticRegression(), X, y)
    expected = by_hand(LogisticRegression(), pd.concat(X, axis=1), y, result, "predict_proba")
    assert_allclose(result.predictions[[f"p({k})" for k in sorted(set(y))]], expected)
    assert result.summary().index[0] == "auc"


def test_beside_our_model_a_rival_gets_the_measures_of_its_response():
    X, y = mv.datasets.simulate("ordinal", 90, WIDTHS, signal={"rna": 3})
    y = y.map({0: "none", 1: "mild", 2: "grave"})
    ours = mv.OrdinalRidge(order=["none", "mild", "grave"])
    summary = mv.compare({"theirs": LogisticRegression(), "ours": ours}, X, y)["theirs"].summary()
    assert summary.iloc[0].name == "spearman"
    assert summary.iloc[0, 0] > 0.5
    X, y = mv.datasets.simulate("poisson", 90, WIDTHS)
    result = mv.compare({"theirs": PoissonRegressor(), "ours": mv.PoissonRidge()}, X, y)
    assert result["theirs"].summary().index.equals(result["ours"].summary().index)


class FirstColumn(BaseEstimator):
    """Takes y and predicts as scikit-survival's models do."""

    def fit(self, X, y):
        assert y.dtype.names == ("event", "time")
        assert y["event"].dtype == bool
        return self

    def predict(self, X):
        return X.iloc[:, 0]


def test_a_survival_estimator_is_judged_by_its_risk_score():
    X, y = mv.datasets.simulate("cox", 90, WIDTHS)
    models = {"theirs": FirstColumn(), "score": X["clinical"].iloc[:, 0], "ours": mv.CoxRidge()}
    result = mv.compare(models, X, y)
    pd.testing.assert_frame_equal(result["theirs"].scores, result["score"].scores)


class Curve:
    def __init__(self, rate):
        self.rate, self.domain = rate, (0.0, np.inf)

    def __call__(self, time):
        return np.exp(-self.rate * time)


class FirstColumnWithCurves(FirstColumn):
    def predict_survival_function(self, X):
        return [Curve(rate) for rate in np.exp(self.predict(X))]


def test_a_survival_estimator_with_curves_is_judged_by_its_risks():
    X, y = mv.datasets.simulate("cox", 90, WIDTHS)
    risks = 1 - np.exp(-0.5 * np.exp(X["clinical"].iloc[:, 0]))
    models = {"theirs": FirstColumnWithCurves(), "risks": risks, "ours": mv.CoxRidge()}
    result = mv.compare(models, X, y, horizon=0.5)
    assert result["theirs"].scores["brier"].notna().all()
    pd.testing.assert_frame_equal(result["theirs"].scores, result["risks"].scores)


def test_scores_rank_and_certain_probabilities_are_named():
    X, y = mv.datasets.simulate("logistic", 90, WIDTHS, signal={"rna": 3})
    summary = mv.cross_validate(LinearSVC(), X, y).summary()
    assert summary.index.tolist() == ["auc"]
    assert summary.iloc[0, 0] > 0.75
    with pytest.warns(mv.MultiviewWarning, match="exactly 0 or 1"):
        result = mv.cross_validate(DecisionTreeClassifier(random_state=0), X, y)
    assert result.predictions["p(1)"].min() == pytest.approx(0.001)


def test_missing_values_go_to_an_imputer_or_are_filled_aloud():
    X, y = mv.datasets.simulate("linear", 60, WIDTHS)
    X["rna"] = X["rna"][1:]
    with pytest.raises(mv.InputError, match="SimpleImputer"):
        mv.cross_validate(Ridge(), X, y)
    models = {"own": make_pipeline(SimpleImputer(), Ridge()), "filled": Ridge()}
    with pytest.warns(mv.MultiviewWarning, match="gets training means"):
        result = mv.compare(models | {"ours": mv.LinearRidge(missing="mean")}, X, y)
    assert_allclose(*(result[name].predictions["predicted"] for name in models))


def test_categories_are_coded_unless_the_pipeline_does_that():
    X, y = mv.datasets.simulate("linear", 60, WIDTHS)
    table = X["clinical"].assign(site=["a", "b", "c"] * 20)
    coding = make_column_transformer(
        (OneHotEncoder(drop="first"), ["site"]), remainder="passthrough"
    )
    result = mv.compare({"own": make_pipeline(coding, Ridge()), "coded": Ridge()}, table, y)
    assert_allclose(*(result[name].predictions["predicted"] for name in ("own", "coded")))


@pytest.mark.parametrize(
    ("rival", "inputs", "reason"),
    [
        (LogisticRegression(), {}, "predicts classes"),
        (StandardScaler(), {}, "no predict method"),
        (Ridge(), {"offset": np.ones(60)}, "takes no offset"),
        (KNeighborsRegressor(), {"sample_weight": np.full(60, 2)}, "takes no sample_weight"),
    ],
)
def test_what_a_rival_cannot_do_is_refused(rival, inputs, reason):
    X, y = mv.datasets.simulate("linear", 60, WIDTHS)
    with pytest.raises(mv.InputError, match=reason):
        mv.compare({"theirs": rival, "ours": mv.LinearRidge()}, X, y, **inputs)


def test_columns_keep_their_names_when_one_block_is_left():
    X, y = mv.datasets.simulate("linear", 60, WIDTHS)
    rival = make_pipeline(make_column_transformer(("passthrough", ["rna__f0"])), Ridge())
    result = mv.compare({"all": rival, "rna": (rival, ["rna"])}, X, y)
    assert_allclose(*(result[name].predictions["predicted"] for name in ("all", "rna")))


def test_negative_counts_are_named():
    X, y = mv.datasets.simulate("poisson", 90, WIDTHS, signal={"rna": 1.5})
    with pytest.warns(mv.MultiviewWarning, match="counts are 0 or less"):
        mv.compare({"theirs": Ridge(), "ours": mv.PoissonRidge()}, X, y)


def test_leaving_one_out_does_not_rank_a_rival_backwards():
    X, y = mv.datasets.simulate("logistic", 40, WIDTHS, signal={"clinical": 1.0})
    theirs = make_pipeline(StandardScaler(), LogisticRegression(C=1e-3))
    ours, rival = (
        mv.cross_validate(model, X, y, cv="loo").pooled["auc"].item()
        for model in (mv.LogisticRidge(1000.0), theirs)
    )
    assert rival == pytest.approx(ours, abs=0.03)


@pytest.mark.parametrize("rival", [DummyClassifier(), KNeighborsClassifier()], ids=repr)
def test_leaving_one_out_breaks_no_tie_by_the_truth(rival):
    X, y = mv.datasets.simulate("logistic", 40, WIDTHS, design="noise")
    with warnings.catch_warnings(action="ignore", category=mv.MultiviewWarning):  # of risks of 0
        result = mv.cross_validate(rival, X, y, cv="loo")
    risks = cross_val_predict(
        rival, np.hstack(list(X.values())), y, cv=LeaveOneOut(), method="predict_proba"
    )
    expected = 0.5 if isinstance(rival, DummyClassifier) else roc_auc_score(y, risks[:, 1])
    assert result.pooled["auc"].item() == pytest.approx(expected)
