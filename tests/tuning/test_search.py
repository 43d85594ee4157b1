"""Folds and the search."""

import numpy as np
import pandas as pd
import pytest
from cases import CASES, standardized
from numpy.testing import assert_allclose
from sklearn.model_selection import GroupKFold

import multiview as mv

METHODS = pytest.mark.parametrize("tuning", ["cv", "loo", "ml"])


@METHODS
def test_no_nearby_penalty_is_better(case, tuning):
    X, y = case.data(n=90)
    model = case.model(unpenalized="z", tuning=tuning).fit(X, y)
    assert model.tuning_.converged
    assert model.criterion() == pytest.approx(model.tuning_.value, abs=1e-7)
    for name, penalty in model.penalties_.items():
        for factor in (0.1, 0.8, 1.25, 10):
            assert model.criterion({name: penalty * factor}) <= model.tuning_.value + 1e-6


def test_the_search_matches_a_fine_grid():
    X, y = CASES["linear"].data()
    model = mv.LinearRidge(unpenalized="z", tuning="cv").fit(X, y)
    grid = np.geomspace(1e-1, 1e6, 25)
    assert model.tuning_.value >= max(model.criterion({"a": a, "b": b}) for a in grid for b in grid)


@METHODS
@pytest.mark.parametrize("name", ["linear", "logistic", "efron"])
def test_centred_data_does_not_send_a_penalty_to_zero(name, tuning):
    case = CASES[name]
    X, y = mv.datasets.simulate(case.response, 80, {"a": 20, "b": 1500}, random_state=3)
    model = case.model(tuning=tuning, standardize=False).fit(standardized(X), y)
    assert model.penalties_["a"] > 1
    assert model.penalties_["b"] > 100


@METHODS
def test_a_block_of_noise_is_switched_off(tuning):
    X, y = mv.datasets.simulate("linear", 150, {"signal": 20, "noise": 400}, random_state=1)
    summary = mv.LinearRidge(tuning=tuning).fit(X, y).summary()
    assert summary["status"].tolist() == ["tuned", "switched off"]
    assert summary.loc["noise", "df"] < 1e-6


def test_no_intercept_on_centred_data_warns():
    X, y = CASES["linear"].data()
    with pytest.warns(mv.MultiviewWarning, match="fit_intercept=False meets centred"):
        mv.LinearRidge(fit_intercept=False).fit(X, y)


def test_fixed_penalties_stay_and_the_rest_are_tuned(case):
    X, y = case.data()
    model = case.model({"a": 7.0}, unpenalized="z").fit(X, y)
    assert model.penalties_["a"] == 7.0
    assert model.tuning_.tuned == ["b"]


@METHODS
def test_preferred_blocks_are_tuned_first_and_alone(case, tuning):
    X, y = case.data()
    both = case.model(unpenalized="z", prefer=["b"], tuning=tuning).fit(X, y)
    alone = case.model(unpenalized="z", tuning=tuning).fit({"z": X["z"], "b": X["b"]}, y)
    second = case.model(alone.penalties_, unpenalized="z", tuning=tuning).fit(X, y)
    assert_allclose(both.penalties_, second.penalties_, rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "scoring"), [("linear", "kendall"), ("logistic", "auc"), ("efron", "c_index")]
)
def test_a_score_without_a_gradient_improves_on_the_likelihood_optimum(name, scoring):
    X, y = CASES[name].data()
    likelihood = CASES[name].model(unpenalized="z", tuning="cv").fit(X, y)
    model = CASES[name].model(unpenalized="z", scoring=scoring).fit(X, y)
    assert model.tuning_.value > model.criterion(likelihood.penalties_)
    assert_allclose(model.tuning_.path.iloc[0, :2], likelihood.penalties_)


def test_tuning_does_not_depend_on_the_units_of_y():
    X, y = CASES["linear"].data()
    tiny, huge = (mv.LinearRidge(unpenalized="z").fit(X, y * s).penalties_ for s in (1e-8, 1e8))
    assert_allclose(tiny, huge, rtol=1e-4)


@pytest.mark.filterwarnings("ignore:The sampling weights have a mean")
def test_tuning_does_not_depend_on_the_unit_of_the_weights():
    X, y = CASES["efron"].data()
    model = mv.CoxRidge(unpenalized="z", tuning="cv")
    tiny, plain = (model.fit(X, y, sample_weight=np.full(45, w)).penalties_ / w for w in (1e-3, 1))
    assert_allclose(tiny, plain, rtol=0.02)


def folds_of(model):
    return model.result_.training.tuner.folds()


def test_folds_are_balanced_and_hold_each_sample_out_once_a_repeat():
    X, y = CASES["logistic"].data(n=47)
    folds = folds_of(mv.LogisticRidge(tuning="cv", cv=mv.Folds(5, repeats=2)).fit(X, y))
    for repeat in (folds[:5], folds[5:]):
        assert sorted(np.concatenate([test for _, test in repeat])) == list(range(47))
        assert np.ptp([y.iloc[test].sum() for _, test in repeat]) <= 1
    assert set(folds[0][1]) != set(folds[5][1])


@pytest.mark.parametrize("cv", [4, GroupKFold(4)])
def test_groups_stay_together(cv):
    X, y = CASES["efron"].data()
    groups = pd.Series(np.arange(45) // 4, y.index).map("family {}".format)
    folds = folds_of(mv.CoxRidge(tuning="cv", cv=cv).fit(X, y, groups=groups[::-1]))
    assert len(folds) == 4
    assert all(set(groups.iloc[train]).isdisjoint(groups.iloc[test]) for train, test in folds)


def test_given_positions_refer_to_the_rows_before_any_are_dropped():
    X, y = CASES["linear"].data()
    y.iloc[0] = np.nan
    model = mv.LinearRidge(tuning="cv", cv=[(np.arange(40), np.arange(40, 45))], missing="drop")
    with pytest.warns(mv.MultiviewWarning, match="Dropped 1 of 45"):
        model.fit(X, y)
    assert folds_of(model)[0][1].tolist() == [39, 40, 41, 42, 43]


def test_a_level_seen_only_in_a_held_out_fold_is_predicted_without_it():
    X, y = CASES["linear"].data()
    rare = X["z"].assign(rare=np.arange(45) == 44)
    options = {"unpenalized": "z", "tuning": "cv", "cv": [(np.arange(40), np.arange(40, 45))]}
    with_it, without = (
        mv.LinearRidge({"a": 9, "b": 9}, **options).fit(X | {"z": z}, y + 100).criterion()
        for z in (rare, X["z"])
    )
    assert with_it == pytest.approx(without)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cv": 1, "tuning": "cv"}, "2 or more"),
        ({"cv": [([0, 1], [1, 2])], "tuning": "cv"}, "holds out"),
        ({"cv": [([0, 1], [99])], "tuning": "cv"}, "rows 0 to 44"),
        ({"tuning": "mle"}, "Did you mean 'ml'"),
        ({"tuning": "pm"}, "linear model alone"),
        ({"tuning": "ml", "scoring": "c_index"}, "holds nothing out"),
        ({"tuning": "loo", "scoring": "partial"}, "tuning='cv'"),
        ({"scoring": "auc"}, "'c_index'"),
        ({"penalties": {"a": 0}}, "unpenalized="),
        ({"penalties": {"z": 1}, "unpenalized": ["z"]}, "Choose one"),
        ({"prefer": ["z"], "unpenalized": ["z"]}, "nothing to tune"),
        ({"pairs": [("a", "b")], "kernels": {"a": "gaussian"}}, "no coefficients to couple"),
        ({"pairs": [("a", "b"), ("a", "z")]}, "one partner"),
        ({"pairs": [("a", "b")], "penalties": {"a": 1, "b": 4, "a:b": 2}}, "positive definite"),
    ],
)
def test_options_that_cannot_work_say_why(options, message):
    with pytest.raises(mv.InputError, match=message):
        mv.CoxRidge(**options).fit(*CASES["efron"].data())


def test_a_marginal_likelihood_that_rises_without_limit_is_reported():
    X, y = CASES["multinomial"].data(n=60)
    with pytest.warns(mv.MultiviewWarning, match="'a' ran to its lower bound"):
        mv.LogisticRidge(unpenalized="z", tuning="ml").fit(X, y)


def test_groups_are_never_cut_silently():
    X, y = CASES["linear"].data()
    with pytest.raises(mv.InputError, match="keeps groups whole"):
        mv.LinearRidge(tuning="loo").fit(X, y, groups=np.arange(45) // 3)
    with pytest.warns(mv.MultiviewWarning, match="cut through groups"):
        mv.LinearRidge(cv=[(np.arange(40), np.arange(40, 45))]).fit(X, y, groups=np.arange(45) // 3)


def test_auto_maximizes_cross_validation_under_a_prior_that_evens_the_blocks():
    X, y = CASES["linear"].data(n=60)
    auto, plain = (mv.LinearRidge(unpenalized="z", tuning=t).fit(X, y) for t in ("auto", "cv"))
    loads = 59 * np.array([30, 50]) / auto.penalties_.to_numpy()
    gap = np.ptp(np.log1p(loads)) ** 2 / 2
    prior = -1.5 * (1 - np.exp(-gap / 1.5)) / 2 - np.log1p(loads.sum() / 60) / 2
    expected = plain.criterion(auto.penalties_) * np.exp(-2 * prior / 60)
    assert auto.tuning_.value == pytest.approx(expected)
    assert all(auto.criterion({"b": auto.penalties_["b"] * f}) < expected for f in (0.8, 1.25))


@pytest.mark.parametrize("response", ["linear", "logistic", "cox"])
@pytest.mark.slow
def test_the_default_tuning_can_switch_off_a_block_of_noise(response):
    ridge = {"linear": mv.LinearRidge, "logistic": mv.LogisticRidge, "cox": mv.CoxRidge}[response]
    widths, signal, statuses = {"rna": 30, "noise": 500}, {"rna": 1.3}, []
    for seed in range(12):
        X, y = mv.datasets.simulate(response, 150, widths, signal=signal, random_state=seed)
        statuses.append(ridge().fit(X, y).summary()["status"] == "switched off")
    share = pd.DataFrame(statuses).mean()
    assert share["noise"] >= 0.25
    assert share["rna"] == 0


def test_among_many_blocks_of_equal_worth_chance_switches_none_off():
    widths = {f"chromosome {k}": 50 for k in range(20)}
    X, y = mv.datasets.simulate("linear", 150, widths, signal=dict.fromkeys(widths, 0.4))
    assert (mv.LinearRidge().fit(X, y).summary()["status"] == "tuned").all()
