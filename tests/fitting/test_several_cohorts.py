"""``cohorts=``, against indicator columns and strata."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from cases import CASES, table
from lifelines import NelsonAalenFitter
from numpy.testing import assert_allclose
from sklearn.base import clone

import multiview as mv


def three(y):
    return pd.Series(np.resize(["north", "south", "south", "west"], len(y)), y.index)


def test_cohorts_are_unpenalized_indicators_or_strata(case):
    X, y = case.data(n=80)
    site, options = three(y), {"penalties": {"a": 30.0, "b": 60.0}}
    model = case.model(unpenalized="z", **options).fit(X, y, cohorts=site)
    if case.response == "cox":
        plain = case.model(unpenalized="z", **options).fit(X, y, strata=site)
        for method in ("predict_survival", "predict_survival_interval"):
            ours, theirs = getattr(model, method), getattr(plain, method)
            assert_allclose(ours(X, [4, 9], cohorts=site), theirs(X, [4, 9], strata=site))
        assert model.score(X, y, cohorts=site) == pytest.approx(plain.score(X, y, strata=site))
    else:
        wider = X | {"site": site.to_frame("site")}
        plain = case.model(unpenalized=["z", "site"], **options).fit(wider, y)
        ours = model.linear_predictor_interval(X, cohorts=site)
        assert_allclose(ours, plain.linear_predictor_interval(wider), atol=1e-7)
        # A new cohort is the average training sample's.
        assert_allclose(
            table(model.linear_predictor(X)).mean(0), table(ours["mean"]).mean(0), atol=1e-9
        )
    assert_allclose(model.coef_table(), plain.coef_table().loc[["z"]], atol=1e-7)
    assert "3 cohorts" in repr(model)


def test_a_new_cohort_gets_the_pooled_baseline_hazard():
    X, y = mv.datasets.simulate("cox", 90, {"x": 3})
    model = mv.CoxRidge(np.inf).fit(X, y, cohorts=three(y))
    times = y["time"].quantile([0.2, 0.5]).to_numpy()
    hazard = NelsonAalenFitter(nelson_aalen_smoothing=False).fit(y["time"], y["event"])
    expected = np.exp(-hazard.cumulative_hazard_at_times(times))
    for cohorts in (None, "east"):
        assert_allclose(model.predict_survival(X, times, cohorts=cohorts).iloc[0], expected)
    assert set(model.baseline_hazard_.index.unique("cohort")) == {"(average)", *three(y)}
    pooled = mv.CoxRidge(np.inf).fit(X, y).predict_survival_interval(X, times)
    interval = model.predict_survival_interval(X, times)
    assert_allclose(interval["survival"], pooled["survival"], atol=1e-9)
    # The new cohort's own level is unknown.
    assert ((interval["lower"] < pooled["lower"]) & (interval["upper"] > pooled["upper"])).all()


def test_cohorts_combine_with_strata_and_competing_risks():
    X, y = mv.datasets.simulate("competing_risks", 200, {"x": 3})
    site, arm = three(y), pd.Series(np.arange(200) // 100, y.index)
    model = mv.CompetingRisks(mv.CoxRidge(5.0))
    ours = clone(model).fit(X, y, strata=arm, cohorts=site)
    both = pd.concat({"site": site, "arm": arm}, axis=1)
    time = y["time"].quantile(0.4)
    theirs = model.fit(X, y, strata=both).predict_incidence(X, time, strata=both)
    assert_allclose(ours.predict_incidence(X, time, strata=arm, cohorts=site), theirs)
    assert ours.predict_incidence(X, time, strata=arm).notna().all(axis=None)


@pytest.mark.parametrize(
    "wrap",
    [
        mv.Adaptive,
        partial(mv.Signature, size=3),
        partial(mv.NormalGamma, k=1, delta=10.0),
        partial(mv.SparseLinearRidge, alpha="uniform"),
    ],
)
def test_wrappers_keep_the_cohorts_levels(wrap):
    X, y = CASES["linear"].data(n=120)
    site = three(y)
    y = y + site.map({"north": 10, "south": 0, "west": -10})
    model = wrap(mv.LinearRidge()).fit(X, y, cohorts=site)
    assert_allclose(model.cohort_intercepts_, [10, 0, -10], atol=1)
    assert_allclose((y - model.predict(X, cohorts=site)).groupby(site).mean(), 0, atol=0.1)
    parts = model.contributions(X, cohorts=site)
    assert_allclose(parts.sum(axis=1) + parts.attrs["constant"], model.predict(X, cohorts=site))


def test_a_lone_patient_needs_a_reference_and_is_told_how_to_get_one(tmp_path):
    X, y = mv.datasets.simulate("linear", 120, {"x": 30})
    (X,), site = X.values(), three(y)
    model = mv.LinearRidge(transforms={"x": "within_cohort"})
    model.fit(X[:80], y[:80], cohorts=site[:80])
    new = 5 + 3 * X[80:]
    with pytest.raises(mv.InputError, match="cohorts=: 'north'.*with_reference"):
        model.predict(new[:1])
    assert_allclose(
        model.predict(X[:1], cohorts="north"), model.predict(X[:80], cohorts=site[:80])[:1]
    )
    assert_allclose(model.predict(new), model.predict(X[80:]))
    adopted = model.with_reference(new)
    assert_allclose(adopted.predict_interval(new[:1]), model.predict_interval(new)[:1])
    adopted.save(tmp_path / "model.mv")
    assert_allclose(mv.load(tmp_path / "model.mv").predict(new[:1]), model.predict(new)[:1])
    named = model.with_reference(new, cohorts="east")
    assert_allclose(named.predict(new[:1], cohorts="east"), model.predict(new)[:1])
    local = mv.recalibrate(model, new, y[80:])
    assert_allclose(local.predict(new[:1]), local.predict(new)[:1])


def test_mistakes_with_cohorts_are_named():
    X, y = CASES["linear"].data()
    with pytest.raises(mv.InputError, match="use groups="):
        mv.LinearRidge().fit(X, y, cohorts=np.arange(45))
    model = mv.LinearRidge().fit(X, y, cohorts=three(y))
    with pytest.warns(mv.MultiviewWarning, match="'North' is taken for a new cohort"):
        model.predict(X, cohorts="North")
    platform = (three(y) == "west").to_frame("array") * 1.0
    with pytest.warns(mv.MultiviewWarning, match="'z: array' is collinear with.*cohort"):
        mv.LinearRidge(unpenalized="z").fit(X | {"z": platform}, y, cohorts=three(y))


def test_a_cohort_of_controls_is_named_and_its_label_changes_no_prediction():
    X, y = CASES["logistic"].data(n=120)
    site, predictions = three(y), []
    for name in ("a", "z"):
        with pytest.warns(mv.MultiviewWarning, match=f"unpenalized 'cohort {name}' sep.*Merge it"):
            model = mv.LogisticRidge(30.0).fit(
                X, y * (site != "west"), cohorts=site.replace("west", name)
            )
        predictions.append(model.linear_predictor(X))
    assert_allclose(*predictions, atol=1e-6)
    others = site != "west"
    assert model.predict_proba(X)[1][others].mean() == pytest.approx(y[others].mean(), abs=0.02)


def test_a_feature_that_a_cohorts_reference_lacks_is_named():
    X, y = CASES["linear"].data()
    gappy = X | {"a": X["a"].assign(f0=X["a"]["f0"].mask(three(y) == "west"))}
    model = mv.LinearRidge(transforms={"a": "within_cohort"}, missing="mean")
    model.fit(gappy, y, cohorts=three(y)).predict(gappy, cohorts=three(y))
    with pytest.warns(mv.MultiviewWarning, match="cohort 'west' lacks 'f0'"):
        model.predict(X, cohorts=three(y))


def test_a_cohort_that_lacks_a_class_does_not_shape_a_new_one():
    X, cohorts = np.random.default_rng(0).normal(size=(900, 5)), np.repeat(["a", "b", "c"], 300)
    y = np.where(cohorts == "a", np.arange(900) % 2, np.arange(900) % 3)
    with pytest.warns(mv.MultiviewWarning, match="does not count toward a new cohort"):
        model = mv.LogisticRidge().fit(X, y, cohorts=cohorts)
    assert_allclose(model.predict_proba(X).mean(axis=0), 1 / 3, atol=0.02)


def test_cohorts_that_all_lack_a_class_say_nothing_of_a_new_one():
    X, cohorts = np.random.default_rng(0).normal(size=(200, 5)), np.repeat([0, 1], 100)
    with pytest.warns(mv.MultiviewWarning, match="new cohort are not to be trusted"):
        mv.LogisticRidge().fit(X, np.arange(200) % 2 + cohorts, cohorts=cohorts)


def test_a_cohort_without_events_is_named():
    X, y = mv.datasets.simulate("cox", 120, {"rna": 10})
    cohorts = three(y)
    with pytest.warns(mv.MultiviewWarning, match="no event in the cohort.*west"):
        mv.CoxRidge().fit(X, y.assign(event=y["event"] & (cohorts != "west")), cohorts=cohorts)


@pytest.mark.slow
def test_labels_of_several_parts_are_joined():
    X, y = mv.datasets.simulate("cox", 150, {"rna": 10})
    pairs = three(y).map(lambda name: (name, 1))
    held_out = mv.cross_validate(mv.CoxRidge(), X, y, cohorts=pairs)
    by = mv.validate(mv.CoxRidge().fit(X, y), X, y, by=pairs)
    for result in (held_out, by):
        assert result.by_group().loc["c_index"].index.tolist() == [
            "north, 1",
            "south, 1",
            "west, 1",
        ]


def test_one_stratum_serves_all_new_samples():
    X, y = mv.datasets.simulate("cox", 80, {"rna": 10})
    model = mv.CoxRidge().fit(X, y, strata=three(y))
    one, each = (model.predict_survival(X, 0.5, strata=s) for s in ("south", ["south"] * 80))
    assert_allclose(one, each)


def test_a_bare_tuple_is_not_taken_for_two_cohorts():
    X, y = mv.datasets.simulate("linear", 60, {"rna": 10})
    model = mv.LinearRidge().fit(X, y, cohorts=three(y).map(lambda name: (name, 1)))
    with pytest.raises(mv.InputError, match="'north, 1'"):
        model.predict(X["rna"][:2], cohorts=("north", 1))


def test_equal_tuples_name_the_same_cohort_in_a_list_too():
    X, y = mv.datasets.simulate("linear", 60, {"rna": 10})
    model = mv.LinearRidge().fit(X, y, cohorts=three(y).map(lambda name: (name, 1)))
    by_text = model.predict(X["rna"][:3], cohorts="north, 1")
    assert_allclose(model.predict(X["rna"][:3], cohorts=[("north", 1.0)] * 3), by_text)


def test_a_cohort_that_a_file_knows_with_a_decimal_point_is_not_taken_for_a_new_one():
    X, y = mv.datasets.simulate("linear", 60, {"rna": 10})
    model = mv.LinearRidge().fit(X, y, cohorts=three(y) + ", 1.0")
    by_text = model.predict(X["rna"][:3], cohorts="north, 1.0")
    assert_allclose(model.predict(X["rna"][:3], cohorts=[("north", 1.0)] * 3), by_text)
