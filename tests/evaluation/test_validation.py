import numpy as np
import pandas as pd
import pytest
from cases import CASES
from cohorts import cohort
from lifelines import CoxPHFitter
from sklearn import metrics

import multiview as mv

(X, Y), (NEW, TRUTH) = cohort(), cohort(150, seed=1)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
@pytest.mark.slow
def test_every_response_is_validated_and_reported(case, tmp_path):
    blocks, y = case.data(n=120)
    views, y = mv.Views(blocks), y.copy()
    model = case.model(30.0, unpenalized="z").fit(views[:60], y[:60])
    model.save(tmp_path / "model")
    result = mv.validate(mv.load(tmp_path / "model"), views[60:], y[60:])
    found = result.summary()
    assert (found["lower"] <= found["estimate"]).all()
    assert (found["estimate"] <= found["upper"]).all()
    page = mv.report(model, result, path=tmp_path / "study.html").read_text()
    assert page.count("<img") >= 4
    assert "http" not in page


def test_measures_at_a_threshold_equal_scikit_learns():
    model = mv.LogisticRidge(unpenalized="clinical").fit(X, Y["case"])
    found = mv.validate(model, NEW, TRUTH["case"], threshold=0.3).summary()["estimate"]
    called = model.predict_proba(NEW)[:, 1] >= 0.3
    (npv, ppv), (specificity, sensitivity), *_ = metrics.precision_recall_fscore_support(
        TRUTH["case"], called
    )
    ours = found[["sensitivity", "specificity", "ppv", "npv"]]
    np.testing.assert_allclose(ours, [sensitivity, specificity, ppv, npv])


def test_survival_slope_equals_lifelines_and_expected_events_sum_to_the_observed_in_training():
    y, truth = Y[["time", "event"]], TRUTH[["time", "event"]]
    model = mv.CoxRidge(unpenalized="clinical", ties="breslow").fit(X, y)
    slope = CoxPHFitter().fit(truth.join(model.predict(NEW)), "time", "event").params_.item()
    found = mv.validate(model, NEW, truth).summary()
    assert found.loc["calibration_slope", "estimate"] == pytest.approx(slope, rel=1e-4)
    groups = mv.validate(model, X, y, horizon=1).observed_expected(4)
    assert groups["samples"].tolist() == [50] * 4
    assert groups["expected"].sum() == pytest.approx(groups["observed"].sum())


def test_copies_of_a_sample_in_one_group_do_not_narrow_the_intervals():
    model = mv.LogisticRidge(unpenalized="clinical").fit(X, Y["case"])
    thrice = {k: pd.concat([v] * 3, ignore_index=True) for k, v in NEW.items()}
    y, groups = np.tile(TRUTH["case"], 3), np.tile(TRUTH.index, 3)
    once = mv.validate(model, NEW, TRUTH["case"]).summary()["se"]
    grouped = mv.validate(model, thrice, y, groups=groups).summary()["se"]
    np.testing.assert_allclose(grouped.drop("auc"), once.drop("auc"))
    assert grouped["auc"] == pytest.approx(once["auc"], rel=0.01)  # DeLong's n - 1 counts rows


def test_a_report_names_no_sample_and_escapes_names(tmp_path):
    blocks = {"clinical": X["clinical"], "<script>": X["rna"][3:]}
    with pytest.warns(mv.MultiviewWarning, match="patient0x1"):
        model = mv.CoxRidge(missing="drop").fit(blocks, Y[["time", "event"]])
    page = mv.report(model, path=tmp_path / "study.html").read_text()
    assert "200 samples were given" in page
    assert "197 samples were used" in page
    assert "patient0x" not in page
    assert "<script>" not in page


def test_overlaid_roc_curves_differ_in_colour_and_label():
    models = {name: mv.LogisticRidge().fit({name: block}, Y["case"]) for name, block in X.items()}
    ax = mv.validate(models, NEW, TRUTH["case"]).plot.roc()
    lines, labels = ax.get_legend_handles_labels()
    assert len({line.get_color() for line in lines}) == len(set(labels)) == 2


def test_cut_points_of_a_wide_model_split_new_samples_about_evenly():
    X, y = mv.datasets.simulate("cox", 900, {"rna": 600}, signal={"rna": 1.5})
    model = mv.CoxRidge(100.0).fit(X["rna"][:300], y[:300])
    groups = mv.validate(model, X["rna"][300:], y[300:]).observed_expected(3)
    assert groups["samples"].between(160, 240).all()


def test_kernels_and_codata_are_reported_briefly(tmp_path):
    codata = {"rna": pd.DataFrame({"rank": range(30)}, X["rna"].columns)}
    kernel = mv.LinearRidge(kernels={"x": "gaussian"}).fit(X["rna"], Y["number"])
    adaptive = mv.Adaptive(mv.LinearRidge(), codata).fit(X, Y["number"])
    assert "gaussian" in mv.report(kernel, path=tmp_path / "a.html").read_text()
    assert "30 x 1 table" in mv.report(adaptive, path=tmp_path / "b.html").read_text()


@pytest.mark.slow
def test_a_report_says_which_table_it_lacks_and_whose_figure_it_shows(tmp_path):
    mv.CoxRidge(9.0, unpenalized="clinical").fit(X, Y[["time", "event"]]).save(tmp_path / "model")
    page = mv.report(mv.load(tmp_path / "model"), path=tmp_path / "a.html").read_text()
    assert "Not available. The model was saved without its training samples" in page
    ridge = mv.LogisticRidge(9.0)
    result = mv.compare({"small": (ridge, ["clinical"]), "large": ridge}, X, Y["case"])
    page = mv.report(ridge.fit(X, Y["case"]), result, path=tmp_path / "b.html").read_text()
    assert page.count("predicted classes, for the model large.</figcaption>") == 1
    assert "Not available" not in page
