import numpy as np
import pandas as pd
import pytest
from cohorts import cohort, episodes, with_causes, with_entry
from lifelines import KaplanMeierFitter
from scipy.special import logsumexp
from sklearn.base import clone

import multiview as mv
from multiview.base.estimator import learner_of
from multiview.cox.likelihood import PartialLikelihood
from multiview.measures.times import SurvivalTimes

X, Y = cohort(90, genes=40)
LATE, CAUSES = with_entry(Y), with_causes(Y)
TREATED, ROWS = episodes(LATE)


def plain_score(at_risk, event, design, eta):
    """The gradient of Breslow's likelihood, from the weight of each sample in each risk set."""
    shares = at_risk[event] * np.exp(eta)
    return design[event].sum(axis=0) - (shares / shares.sum(axis=1, keepdims=True)).sum(0) @ design


@pytest.mark.parametrize("tuning", ["auto", "loo", "ml"])
@pytest.mark.parametrize("strata", [1, 20])
def test_late_entry_solves_the_plain_score_equations(tuning, strata):
    site = np.arange(90) % strata
    model = mv.CoxRidge(ties="breslow", tuning=tuning, standardize=False)
    model.fit(X["rna"], LATE, strata=site)
    time, event, entry = LATE.to_numpy().T
    at_risk = (entry < time[:, None]) & (time[:, None] <= time) & (site[:, None] == site)
    score = plain_score(at_risk, event > 0, X["rna"].to_numpy(), model.predict(X["rna"]).to_numpy())
    np.testing.assert_allclose(score, model.penalties_["x"] * model.coef_, atol=1e-7)


def test_fine_gray_solves_the_plain_score_equations():
    y = CAUSES.assign(time=CAUSES["time"] + np.arange(90) / 1e4)
    model = mv.CompetingRisks(mv.CoxRidge(standardize=False), model="fine_gray").fit(X["rna"], y)
    time, event = y.to_numpy().T
    followed = KaplanMeierFitter().fit(time, event == 0).predict(time - 1e-9).to_numpy()
    at_risk = np.where(time[:, None] <= time, 1, (event == 2) * followed[:, None] / followed)
    score = plain_score(
        at_risk, event == 1, X["rna"].to_numpy(), model.predict(X["rna"]).to_numpy()
    )
    np.testing.assert_allclose(score, model.penalties_["x"] * model.coef_, atol=1e-7)


@pytest.mark.parametrize("scale", [1, 100])
def test_late_entry_keeps_its_digits_however_far_apart_the_risks(scale):
    eta, (time, event, entry) = scale * X["rna"]["g0"].to_numpy(), LATE.to_numpy().T
    at_risk = (entry < time[:, None]) & (time[:, None] <= time)
    plain = event @ (eta - logsumexp(np.where(at_risk, eta, -np.inf), axis=1))
    found = PartialLikelihood(SurvivalTimes.of(LATE), False).expand(eta[None], np.ones((1, 90)))
    assert found.value[0] == pytest.approx(plain, rel=1e-10)


def test_cutting_follow_up_into_rows_changes_nothing():
    whole, cut = (mv.CoxRidge(tuning="ml", unpenalized="clinical").fit(X, y) for y in (LATE, ROWS))
    np.testing.assert_allclose(cut.coef_, whole.coef_, atol=1e-5)
    assert cut.n_samples_ == 90
    first, second = (mv.validate(whole, X, y, horizon=1).summary() for y in (LATE, ROWS))
    np.testing.assert_allclose(second[["estimate", "se"]], first[["estimate", "se"]], atol=1e-9)


def test_a_patients_rows_share_a_fold_and_its_wide_block_is_not_copied():
    blocks = X | {"treatment": TREATED}
    result = mv.cross_validate(mv.CoxRidge(9.0), blocks, ROWS)
    for train, test in result.splits:
        assert not {row[0] for row in train} & {row[0] for row in test}
    views = learner_of(mv.CoxRidge()).align(blocks, ROWS).views
    assert views.blocks["rna"].source is X["rna"]


def test_without_covariates_the_incidences_are_aalen_and_johansens():
    nothing, times = pd.DataFrame({"constant": 1.0}, Y.index), [0.2, 1.0]
    each = [
        mv.CompetingRisks(mv.CoxRidge(1.0, ties="breslow"), k).fit(nothing, CAUSES) for k in (1, 2)
    ]
    total = sum(model.predict_incidence(nothing[:1], times).iloc[0] for model in each)
    free = KaplanMeierFitter().fit(CAUSES["time"], CAUSES["event"] > 0).predict(times)
    np.testing.assert_allclose(total, 1 - free)


def test_survival_from_an_entry_time_is_conditional():
    model = mv.CoxRidge(9.0).fit(X, LATE)
    alive = model.predict_survival(X, [0.3, 1.0])
    np.testing.assert_allclose(model.predict_survival(X, 1.0, entry=0.3)[1], alive[1] / alive[0.3])


RIDGE = mv.CoxRidge(unpenalized="clinical", cv=3)
WRAPPERS = {
    "ridge": lambda model: model,
    "normal-gamma": lambda model: mv.NormalGamma(model, 1, 4.0),
    "adaptive": mv.Adaptive,
    "signature": lambda model: mv.Signature(model, 3, cv=2),
}
DESIGNS = {
    "late": (RIDGE, X, LATE),
    "rows": (RIDGE, X | {"treatment": TREATED}, ROWS),
    "causes": (mv.CompetingRisks(RIDGE), X, LATE.assign(event=CAUSES["event"])),
    "fine-gray": (mv.CompetingRisks(RIDGE, 2, "fine_gray"), X, CAUSES),
}


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.slow
def test_every_wrapper_fits_saves_and_validates_every_design(wrap, design, tmp_path):
    estimator, blocks, y = DESIGNS[design]
    model = clone(wrap(estimator)).fit(blocks, y)
    model.save(tmp_path / "model")
    loaded = mv.load(tmp_path / "model")
    curves = "predict_incidence" if hasattr(model, "predict_incidence") else "predict_survival"
    pd.testing.assert_frame_equal(getattr(loaded, curves)(blocks), getattr(model, curves)(blocks))
    pd.testing.assert_frame_equal(loaded.coef_table(), model.coef_table())
    assert loaded.score(blocks, y) > 0.55
    assert set(loaded.export()["kind"]) >= {"baseline", "coefficient", "recipe"}


@pytest.mark.filterwarnings("ignore:.*separates the outcome")
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.slow
def test_every_design_is_cross_validated_and_reported(design, tmp_path):
    estimator, blocks, y = DESIGNS[design]
    result = mv.cross_validate(estimator, blocks, y, 2, horizon=0.8)
    assert result.summary()["mean"].notna().all()
    page = mv.report(
        clone(estimator).fit(blocks, y), result, path=tmp_path / "study.html"
    ).read_text()
    assert page.count("<img") == 8


@pytest.mark.parametrize(
    ("model", "y", "message"),
    [
        (RIDGE, LATE.assign(entry=LATE["time"]), "not before the exit time, for 'patient0x0'"),
        (RIDGE, ROWS.assign(entry=0.0), "'patient0x1'.* overlap"),
        (RIDGE, ROWS.assign(event=1), "'patient0x1'.* after an event"),
        (RIDGE, LATE.rename(columns={"entry": "age_at_entry"}), "name it 'entry'"),
        (RIDGE, CAUSES, "event_value=.*mv.CompetingRisks"),
        (mv.CompetingRisks(RIDGE, 3), CAUSES, "cause 3 never occurs"),
        (mv.CompetingRisks(mv.LinearRidge()), CAUSES, "needs an mv.CoxRidge"),
    ],
)
def test_bad_follow_up_is_refused(model, y, message):
    with pytest.raises(mv.InputError, match=message):
        model.fit(X, y)
