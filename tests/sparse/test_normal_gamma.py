"""Normal-gamma sparse models."""

import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from cases import CASES, Plain, standardized, table
from numpy.testing import assert_allclose
from scipy import integrate, stats
from sklearn.linear_model import Lasso, LassoCV, LogisticRegression, QuantileRegressor
from sklearn.model_selection import KFold, cross_val_score
from sklearn.svm import SVC

import multiview as mv
from multiview.sparse.normal_gamma import active
from multiview.sparse.normal_gamma.prior import Prior


@pytest.fixture(params=[name for name in CASES if name != "probit"])
def case(request):
    return CASES[request.param]


@pytest.mark.parametrize(("k", "delta"), [(0, 2.0), (0.3, 0.5), (0.8, 3.0), (1, 2.0), (0.2, 0)])
def test_the_e_step_is_the_expected_precision(k, delta):
    def moment(power):
        def density(v):
            return stats.norm.pdf(0.7, 0, v**0.5) * v ** (k - 1 + power) * np.exp(-v * delta**2 / 2)

        return integrate.quad(density, 0, np.inf)[0]

    d = Prior(k, delta).deviations(np.array([-0.7]))[0]
    assert d**-2 == pytest.approx(moment(-1) / moment(0), rel=1e-6)


def pull(case, model, X, y, weights):
    """Return the scaled coefficients, and the plain likelihood's gradient in them."""
    import autograd

    wide = pd.concat(X, axis=1)
    own = np.asarray(getattr(model, "thresholds_", ()), float)
    slope = autograd.grad(lambda eta: case.loglik(np.asarray(y), eta, own, weights))
    return table(model.coef_), wide.to_numpy().T @ slope(table(model.linear_predictor(X)))


@pytest.mark.slow
def test_the_fit_is_a_stationary_point_of_the_posterior(case):
    X, y = case.data(n=60, informative=2)
    weights = np.linspace(0.5, 2, 60)
    model = mv.NormalGamma(case.model(unpenalized="z", standardize=False), k=0.3, delta=1.0)
    beta, gradient = pull(case, model.fit(X, y, sample_weight=weights), X, y, weights)
    assert_allclose(gradient[:2], 0, atol=1e-6)
    live = beta[2:] != 0
    expected = beta[2:][live] / Prior(0.3, 1.0).deviations(beta[2:][live]) ** 2
    assert_allclose(gradient[2:][live] / model.history_["scale"].iloc[-1], expected, rtol=1e-5)
    assert model.history_["total"].iloc[[0, -1]].tolist() == [80, len(model.selected_) - 2]


def test_k_of_one_meets_the_conditions_of_the_lasso(case):
    X, y = case.data(n=60, informative=2)
    model = mv.NormalGamma(case.model(unpenalized="z", standardize=False), k=1, delta=6.0)
    beta, gradient = pull(case, model.fit(X, y), X, y, np.ones(60))
    live = beta[2:] != 0
    assert live.sum() > 3
    assert_allclose(gradient[2:][live], 6 * np.sign(beta[2:][live]), rtol=1e-6)
    assert np.abs(gradient[2:][~live]).max() <= 6 + 1e-6


def test_k_of_one_equals_the_lasso_of_scikit_learn():
    X, y = mv.datasets.simulate("linear", 50, {"x": 300}, informative=4)
    ours = mv.NormalGamma(mv.LinearRidge(standardize=False), 1, 4).fit(X, y)
    assert_allclose(
        ours.coef_, Lasso(4 / 50, tol=1e-13, max_iter=10**5).fit(X["x"], y).coef_, atol=1e-6
    )
    ours = mv.NormalGamma(mv.LogisticRidge(standardize=False), 1, 3).fit(X, y > 0)
    theirs = LogisticRegression(C=1 / 3, l1_ratio=1, solver="saga", tol=1e-10, max_iter=10**5)
    assert_allclose(ours.coef_, theirs.fit(X["x"], y > 0).coef_[0], atol=1e-6)


@pytest.mark.slow
@pytest.mark.simulation
def test_a_few_true_features_are_found_among_20000(case):
    strength = {"poisson": 1.2, "cox": 2.5}.get(case.response, 4.0)
    data = mv.datasets.simulate(
        case.response,
        200,
        {"x": 20_000},
        signal={"x": strength},
        informative=1 if case.columns > 1 else 3,
        correlation=0.1,
    )
    model = mv.NormalGamma(case.model()).fit(*data)
    true = data.coef.index[table(data.coef).any(axis=1)]
    assert set(pd.DataFrame(model.coef_).abs().max(axis=1).nlargest(3).index) == set(true)
    assert len(model.selected_) <= 10


def test_streaming_gives_the_answer_of_holding_the_columns(case, monkeypatch):
    X, y = case.data(n=40, widths=(200, 300), informative=2)
    model = mv.NormalGamma(case.model(unpenalized="z"), delta=0.5, floor=10)
    held = model.fit(X, y).coef_
    monkeypatch.setattr(active, "_HELD", 0)
    assert_allclose(model.fit(X, y).coef_, held, atol=1e-6)


def test_the_hinge_and_absolute_losses_are_near_their_linear_programs():
    X, y = mv.datasets.simulate("linear", 200, {"x": 3}, signal={"x": 2})
    y.iloc[:5] = 40
    plain = {"standardize": False}
    ours = mv.NormalGamma(mv.LinearRidge(**plain), 1, 5, "absolute").fit(X, y)
    assert_allclose(ours.coef_, QuantileRegressor(alpha=5 / 400).fit(X["x"], y).coef_, atol=0.02)
    ours = mv.NormalGamma(mv.LogisticRidge(**plain), 1, 1e-3, "hinge").fit(X, y > 0)
    assert_allclose(ours.coef_, SVC(kernel="linear", C=1e3).fit(X["x"], y > 0).coef_[0], atol=0.03)
    assert not hasattr(ours, "predict_proba")
    assert mv.cross_validate(ours, X, y > 0).scores.columns.tolist() == ["auc", "accuracy"]


def test_class_weights_equal_sample_weights():
    X, y = CASES["continuation"].data(informative=2)
    by_class = mv.NormalGamma(mv.OrdinalRidge(), class_weight={2: 3}).fit(X, y)
    by_sample = mv.NormalGamma(mv.OrdinalRidge()).fit(X, y, sample_weight=1 + 2 * (y == 2))
    assert_allclose(by_class.predict_proba(X), by_sample.predict_proba(X))


def test_the_grid_selects_afresh_in_each_fold():
    X, y = CASES["linear"].data(informative=2)
    wide, splits = pd.concat(standardized(X), axis=1).to_numpy(), list(KFold(3).split(y))
    model = mv.NormalGamma(mv.LinearRidge(cv=splits), [0, 1], [0, 2, 6]).fit(X, y)
    errors = [
        y.iloc[test] - Lasso(6 / 30, tol=1e-12).fit(wide[train], y.iloc[train]).predict(wide[test])
        for train, test in splits
    ]
    assert model.grid_.loc[(1, 6), "score"] == pytest.approx(-np.mean(np.square(errors)))
    assert (model.k_, model.delta_) == model.grid_["score"].idxmax()
    assert (1, 0) not in model.grid_.index


def test_an_empty_model_warns_and_is_the_forced_in_fit(case):
    X, y = case.data()
    model = mv.NormalGamma(case.model(unpenalized="z", standardize=False), 0.6, 1e4)
    with pytest.warns(mv.MultiviewWarning, match="Every feature dropped out.*Lower delta"):
        model.fit(X, y)
    expected = Plain(case, {"z": X["z"]}, y, {}).eta
    assert_allclose(table(model.linear_predictor({"z": X["z"]})), expected, atol=1e-7)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (mv.NormalGamma(mv.LinearRidge(), k=0.5), "no penalty at all"),
        (mv.NormalGamma(mv.LinearRidge(), k=2), "between 0 and 1"),
        (mv.NormalGamma(mv.LinearRidge(), loss="hinge"), "two classes"),
        (mv.NormalGamma(mv.LinearRidge(pairs=[("a", "b")])), "pairs="),
        (mv.NormalGamma(Lasso()), "ridge estimator"),
    ],
)
def test_what_cannot_work_says_why(model, message):
    with pytest.raises(mv.InputError, match=message):
        model.fit(*CASES["linear"].data())


@pytest.mark.slow
def test_alternative_solutions_find_a_stand_in_for_a_removed_feature():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(60, 200)))
    X[1] = X[0] + 0.2 * X[1]
    y = 3 * X[0] + rng.normal(size=60)
    found = mv.alternative_solutions(mv.NormalGamma(mv.LinearRidge()), X, y, removals=2, restarts=2)
    summary = found.summary()
    assert ("x", 0) in summary.loc["first", "features"]
    assert ("x", 1) in summary.loc["removal 1", "features"]
    assert summary.loc["removal 1", "r2"] > 0.7 > summary.loc["removal 2", "r2"]
    members = [model.predict(X) for name, model in found.models.items() if name != "average"]
    assert_allclose(found.predict(X), np.mean(members, axis=0), atol=1e-9)
    assert found.held_out["first"].selection["x", 0] >= 0.8


@pytest.mark.parametrize("loss", [None, "absolute"])
def test_the_selection_does_not_depend_on_the_units_of_y(loss):
    X, y = CASES["linear"].data(n=60, informative=2)
    small, large = (mv.NormalGamma(mv.LinearRidge(), loss=loss).fit(X, y * c) for c in (1e-3, 1e3))
    assert_allclose(small.coef_ * 1e3, large.coef_ / 1e3, atol=1e-6)


def test_a_grid_refuses_a_tuning_that_it_would_ignore():
    X, y = mv.datasets.simulate("linear", 40, {"a": 5})
    with pytest.raises(mv.InputError, match="k-fold"):
        mv.NormalGamma(mv.LinearRidge(tuning="ml"), k=1, delta=[2, 5]).fit(X, y)


@pytest.mark.parametrize("name", ["linear", "logistic", "continuation"])
def test_pure_noise_gets_no_floor_and_no_feature(name):
    X, y = mv.datasets.simulate(CASES[name].response, 100, {"x": 5000}, signal={}, correlation=0)
    with pytest.warns(mv.MultiviewWarning, match="Every feature dropped out"):
        model = mv.NormalGamma(CASES[name].model(cv=5)).fit(X, y)
    assert (model.floor_, len(model.selected_)) == (0, 0)
    assert len(model.set_params(floor=10).fit(X, y).selected_) > 5


@pytest.mark.parametrize("n", [50, 300])
def test_an_automatic_delta_is_as_good_as_the_cross_validated_lasso(n):
    X, y = mv.datasets.simulate("linear", n, {"x": 200}, informative=4)
    X, y, folds = standardized(X), 1e3 * y, list(KFold(5).split(y))
    model = mv.NormalGamma(mv.LinearRidge(cv=folds), 1, "auto").fit(X, y)
    theirs = LassoCV(cv=folds, eps=0.01).fit(X["x"], y).mse_path_.mean(axis=1).min()
    assert -model.grid_["score"].max() == pytest.approx(theirs, rel=0.02)
    assert model.grid_["features"].iloc[0] < 1


@pytest.mark.slow
def test_an_automatic_delta_for_every_response(case):
    X, y = case.data(n=80, widths=(10, 10), informative=1)
    model = mv.NormalGamma(case.model(cv=3, unpenalized="z"), [0.2, 1], "auto").fit(X, y)
    assert (model.k_, model.delta_) == model.grid_["score"].idxmax()
    assert model.summary().loc["a", "selected"] >= 1


def test_scikit_learn_routes_strata_through_a_wrapper():
    X, y = mv.datasets.simulate("cox", features={"a": 5})
    strata, (train, test) = np.arange(100) % 2, next(KFold(2).split(y))
    with sklearn.config_context(enable_metadata_routing=True):
        ridge = mv.CoxRidge().set_fit_request(strata=True).set_score_request(strata=True)
        model = mv.NormalGamma(ridge)
        found = cross_val_score(model, X["a"], y, cv=[(train, test)], params={"strata": strata})
    model.fit(X["a"].iloc[train], y.iloc[train], strata=strata[train])
    assert found[0] == model.score(X["a"].iloc[test], y.iloc[test], strata=strata[test])


@pytest.mark.slow
def test_a_strong_signal_among_thousands_of_features_is_found_and_not_overstated(acc):
    y = acc.outcomes["c1a"].dropna()
    X = mv.Views(
        {name: acc.views[name].reindex(y.index) for name in ("rnaseq", "copy_number", "mirna")}
    )
    pooled = mv.cross_validate(mv.NormalGamma(mv.LogisticRidge(missing="mean")), X, y).pooled
    assert pooled["auc"].item() > 0.8
    assert pooled["log_loss"].item() < 0.55


@pytest.mark.slow
def test_survival_that_is_noise_keeps_few_features():
    kept = []
    for seed in range(5):
        data = mv.datasets.simulate("cox", 120, {"x": 100}, design="noise", random_state=seed)
        with warnings.catch_warnings(action="ignore", category=mv.MultiviewWarning):
            kept.append(len(mv.NormalGamma(mv.CoxRidge()).fit(*data).selected_))
    assert np.median(kept) == 0


def test_a_shrunk_model_is_a_multiple_of_the_papers_estimate():
    X, y = mv.datasets.simulate("cox", 120, {"x": 100}, informative=3)
    model = mv.NormalGamma(mv.CoxRidge()).fit(X, y)
    assert 0 < model.shrinkage_ < 1
    plain = mv.NormalGamma(mv.CoxRidge(), floor=model.floor_).fit(X, y)
    assert_allclose(model.coef_, model.shrinkage_ * plain.coef_)
    assert "shrunk by" in repr(model)


@pytest.mark.filterwarnings("ignore::multiview.MultiviewWarning")
@pytest.mark.parametrize("prior", [{}, {"k": 1, "delta": "auto"}])
def test_a_fold_without_an_event_learns_nothing(prior):
    X, y = mv.datasets.simulate("cox", 60, {"clinical": 2, "rna": 100}, random_state=0)
    y["event"] = y["time"].rank() == 30
    model = mv.NormalGamma(mv.CoxRidge(unpenalized=["clinical"]), **prior).fit(X, y)
    assert not model.coef_["rna"].any()
