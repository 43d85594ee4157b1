"""`recalibrate`, against unpenalized fits of the old predictor."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import CASES, Plain, table
from numpy.testing import assert_allclose
from sklearn.base import clone

import multiview as mv


def halves(case, **options):
    X, y = case.data(n=160, widths=(10, 15), **options)
    X = mv.Views(X)
    return (X[:80], y[:80]), (X[80:], y[80:])


@pytest.mark.parametrize("update", ["intercept", "slope"])
@pytest.mark.slow
def test_the_update_is_the_maximum_of_the_likelihood(case, update, tmp_path):
    old, (X, y) = halves(case)
    model = case.model(10.0).fit(*old)
    before = table(model.linear_predictor(X))
    local = mv.recalibrate(model, X, y, update)
    assert_allclose(table(model.linear_predictor(X)), before)
    assert_allclose(local.coef_, local.slope_ * model.coef_)
    nothing = {"x": np.zeros((80, 1))}
    fits = [
        Plain(case, nothing, y, np.eye(1), offset=(local.slope_ + step) * before)
        for step in (0, -1e-3, 1e-3)
    ]
    if update == "slope":
        assert fits[0].objective > max(fits[1].objective, fits[2].objective)
    else:
        assert local.slope_ == 1
    if case.intercept:
        eta = table(local.linear_predictor(X))
        assert_allclose(eta - eta.mean(1)[:, None] * (case.columns > 1), fits[0].eta, atol=1e-6)
    local.save(tmp_path / "local.mv")
    assert_allclose(table(mv.load(tmp_path / "local.mv").predict(X)), table(local.predict(X)))
    assert "Recalibrated on 80 samples" in mv.report(local, path=tmp_path / "r.html").read_text()
    assert (local.export()["kind"] == "intercept").any()


def test_a_slope_with_weights_and_an_offset_against_statsmodels():
    old, (X, y) = halves(CASES["poisson"])
    offset, weights = np.linspace(-0.3, 0.3, 80), 1.0 + np.arange(80) % 3
    model = mv.PoissonRidge(30.0).fit(*old, offset=offset)
    with pytest.raises(mv.InputError, match="Pass offset="):
        mv.recalibrate(model, X, y)
    local = mv.recalibrate(model, X, y, "slope", offset=offset, sample_weight=weights)
    design = sm.add_constant(model.linear_predictor(X))
    glm = sm.GLM(y, design, sm.families.Poisson(), offset=offset, freq_weights=weights).fit()
    assert_allclose(local.predict(X, offset=offset), glm.fittedvalues, rtol=1e-6)


COX = mv.CoxRidge(cv=3)


@pytest.mark.parametrize(
    ("response", "model"),
    [
        ("cox", mv.Adaptive(COX)),
        ("cox", mv.Signature(COX, 4, cv=2)),
        ("cox", mv.CoxRidge(5.0, kernels={"rna": "gaussian"})),
        ("competing_risks", mv.CompetingRisks(COX, model="fine_gray")),
        ("linear", mv.SparseLinearRidge(mv.LinearRidge(), alpha="uniform")),
        ("logistic", mv.NormalGamma(mv.LogisticRidge(), 1, 3.0, "hinge")),
        ("probit", mv.ProbitRidge(inference="ep")),
    ],
    ids=lambda value: type(value).__name__,
)
@pytest.mark.slow
def test_any_model_is_calibrated_on_its_new_samples_and_says_that_it_has_seen_them(
    response, model, tmp_path
):
    X, y = mv.datasets.simulate(response, 300, {"clinical": 2, "rna": 15})
    X = mv.Views(X)
    local = mv.recalibrate(clone(model).fit(X[:100], y[:100]), X[100:200], y[100:200], "slope")
    local.save(tmp_path / "local.mv", training_data=True)
    local = mv.load(tmp_path / "local.mv")
    with pytest.warns(mv.MultiviewWarning, match="100 of these 100 samples recalibrated"):
        estimates = mv.validate(local, X[100:200], y[100:200]).summary()["estimate"]
    assert estimates["calibration_slope"] == pytest.approx(1, abs=0.05)
    assert estimates["calibration_intercept"] == pytest.approx(0, abs=0.1)
    with pytest.warns(mv.MultiviewWarning, match="5 of these 105"):
        local.score(X[195:], y[195:])
    assert not mv.validate(local, X[200:], y[200:]).warnings


def test_each_cause_gets_the_baseline_of_the_new_population():
    X, y = mv.datasets.simulate("competing_risks", 400, {"x": 3})
    X = mv.Views(X)
    model = mv.CompetingRisks(mv.CoxRidge(5.0)).fit(X[:200], y[:200])
    slower = mv.recalibrate(model, X[:200], y[:200].assign(time=3 * y["time"]))
    time = y["time"].median()
    assert_allclose(
        slower.predict_incidence(X[200:], 3 * time), model.predict_incidence(X[200:], time)
    )


def test_cross_validation_recalibrates_in_each_fold():
    old, (X, y) = halves(CASES["linear"])
    model = mv.LinearRidge(10.0).fit(*old)
    result = mv.cross_validate(mv.recalibrate(model, X, y + 5, "slope"), X, y + 5, 4)
    train, test = result.splits[0]
    expected = mv.recalibrate(model, X.loc[train], y[train] + 5, "slope").predict(X.loc[test])
    assert_allclose(result.predictions.loc[test, "predicted"], expected)


def test_other_patients_with_the_same_categories_are_not_taken_for_the_same():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"sex": rng.integers(2, size=300)}, [f"p{i}" for i in range(300)])
    y = (X["sex"] + rng.normal(size=300) > 0.5) * 1
    local = mv.recalibrate(mv.LogisticRidge(1.0).fit(X[:100], y[:100]), X[100:200], y[100:200])
    assert not mv.validate(local, X[200:], y[200:]).warnings
    with pytest.warns(mv.MultiviewWarning, match="recalibrated the model"):
        local.score(X[100:200], y[100:200])


def test_what_cannot_be_recalibrated_is_refused():
    old, (X, y) = halves(CASES["multinomial"])
    model = mv.LogisticRidge(10.0)
    with pytest.raises(mv.InputError, match="before its fit"):
        mv.recalibrate(model, X, y)
    model.fit(*old)
    with pytest.raises(mv.InputError, match="needs samples of each"):
        mv.recalibrate(model, X, y.replace(y.max(), y.min()))
    with pytest.raises(mv.InputError, match="Did you mean 'slope'"):
        mv.recalibrate(model, X, y, "slop")
    old, (X, y) = halves(CASES["logistic"])
    model.fit(*old)
    with pytest.raises(mv.InputError, match="no finite estimate"):
        mv.recalibrate(model, X, model.predict(X), "slope")
    with pytest.warns(mv.MultiviewWarning, match="ranks them backwards"):
        mv.recalibrate(model, X, 1 - y, "slope")
    with pytest.raises(mv.InputError, match="starts from a fitted model"):
        clone(mv.recalibrate(model, X, y)).fit(X, y)


def test_a_cause_that_the_model_lacks_is_refused():
    X, y = mv.datasets.simulate("competing_risks", 200, {"x": 3})
    model = mv.CompetingRisks(mv.CoxRidge(5.0)).fit(X, y)
    with pytest.raises(mv.InputError, match="cause.s. 3, and the model only 1, 2"):
        mv.recalibrate(model, X, y.assign(event=y["event"].mask(np.arange(200) < 30, 3)))


def test_the_reference_of_a_recalibration_is_not_dropped_in_silence():
    old, (X, y) = halves(CASES["linear"])
    model = mv.LinearRidge(10.0, transforms={"a": "within_cohort"}).fit(*old)
    named = mv.recalibrate(model, X, y, cohorts="D")
    assert_allclose(named.predict(X[:12]), named.predict(X, cohorts="D")[:12])
    with pytest.warns(mv.MultiviewWarning, match="has a reference, but not for the cohort.s. 'D'"):
        mv.recalibrate(model, X, y).predict(X, cohorts="D")


def test_the_check_starts_from_the_samples_that_recalibrated():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(900, 60))
    y = X[:, :30].sum(axis=1) / 5 + rng.normal(size=900)
    local = mv.recalibrate(mv.LinearRidge().fit(X[:300], y[:300]), X[300:600] + 2, y[300:600])
    assert local.check(X[600:] + 2)["status"].item() == "as in training"
    with pytest.warns(mv.MultiviewWarning, match="unlike the training data"):
        shift, error = local.check(X[600:])["predictor_shift"], local.predict(X[600:]) - y[600:]
    assert shift.item() == pytest.approx(error.mean(), abs=0.3)


def test_a_warning_names_the_competing_cause():
    X, y = mv.datasets.simulate("competing_risks", 300, {"rna": 10})
    model = mv.CompetingRisks(mv.CoxRidge(penalties=10)).fit(X, y)
    with pytest.warns(mv.MultiviewWarning) as caught:
        mv.recalibrate(model, -X["rna"], y, update="slope")
    assert any(str(one.message).startswith("Cause 2: The slope is -") for one in caught)
