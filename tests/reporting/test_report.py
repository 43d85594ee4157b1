"""What a report says is true of the model, the samples and the results."""

import html
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import ShuffleSplit

import multiview as mv
from multiview.display.numbers import with_interval

WIDTHS = {"clinical": 2, "rna": 20}
NUMBER = r"[\N{MINUS SIGN}\d.e+-]+"


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Write a report without drawing its figures, and return its text with | between cells."""
    monkeypatch.setattr(
        "multiview.reporting.parts.as_svg", lambda ax: pyplot.close(ax.figure) or b""
    )

    def text(*given):
        page = mv.report(*given, path=tmp_path / "study.html").read_text("utf-8")
        page = re.sub(r"</t[dh]>\s*", "|", page.partition("<body>")[2])
        return html.unescape(re.sub(r"<[^>]*>", "", page)).replace("\N{NO-BREAK SPACE}", " ")

    return text


def number(text):
    return float(text.replace("\N{MINUS SIGN}", "-"))


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((0.7123, 0.6601, 0.7598), "0.71 (0.66 to 0.76)"),
        ((0.9912, 0.9861, 0.9963), "0.991 (0.986 to 0.996)"),
        ((-0.001, -0.2, 0.2), "0.00 (\N{MINUS SIGN}0.20 to 0.20)"),
        ((1234.5, 1000.2, 1500.7), "1,234 (1,000 to 1,501)"),
        ((2e-9, 1e-9, 3e-9), "2e-09 (1e-09 to 3e-09)"),
        ((3.0, 1e-300, 1e304), "3.00 (0.00 to \N{INFINITY})"),
        ((0.5, np.nan, np.nan), "0.50"),
        ((np.nan, 0, 1), "not estimable"),
    ],
)
def test_estimates_are_written_as_a_journal_would(values, text):
    assert with_interval(*values) == text


def test_the_printed_equation_and_baseline_give_the_predictions(read):
    X, y = mv.datasets.simulate("cox", 120, {"rna": 3})
    model = mv.CoxRidge(5.0).fit(X, y)
    text = read(
        model,
        mv.validate(
            model, *mv.datasets.simulate("cox", 50, {"rna": 3}, random_state=1), horizon=0.75
        ),
    )
    eta = number(re.search(rf"eta = ({NUMBER})", text)[1])
    for sign, size, name in re.findall(r"    (.) (\S+) . \[(.*)\]", text):
        eta += number(sign + size) * X["rna"][name]
    times, hazards = re.search(r"head the columns\s+\|(.*)\|\s+All\|(.*)\|", text).groups()
    hazard = dict(zip(times.split("|"), map(number, hazards.split("|")), strict=True))["0.75"]
    assert_allclose(np.exp(-hazard * np.exp(eta)), model.predict_survival(X, 0.75).iloc[:, 0], 1e-4)


def test_participants_are_tabulated_by_cohort_as_they_were_at_the_fit(read):
    X, y = mv.datasets.simulate("logistic", 100, WIDTHS)
    X["clinical"] = pd.DataFrame(
        {"age": np.arange(100.0), "sex": ["f", "m", "m", "m"] * 25}, y.index
    )
    X["rna"] = X["rna"][10:].copy()
    X["rna"].iloc[-10:, :5] = np.nan
    study, y = pd.Series(["A"] * 41 + ["B"] * 59, y.index), y.astype(float)
    y.iloc[-1] = np.nan
    with pytest.warns(mv.MultiviewWarning):
        model = mv.LogisticRidge(9.0, missing="mean").fit(X, y, cohorts=study)
    X["clinical"]["age"] = 0.0
    text = read(model)
    assert "100 samples were given.1 were left out" in text
    assert "All (n = 99)|A (n = 41)|B (n = 58)|" in text
    assert "age||49 (24.5 to 73.5)|20 (10 to 30)|69.5 (55.2 to 83.8)|" in text
    assert "sex|f|25 (25%)|11 (27%)|14 (24%)|" in text
    assert "rna|Samples without the block|10 (10%)|10 (24%)|0 (0%)|" in text
    assert f"Values missing in the others|{9 * 5 / 89 / 20:.0%}|0%|{9 * 5 / 58 / 20:.0%}|" in text
    assert "Each of the 2 cohorts had its own intercept" in text
    assert all(note.anonymous in text for note in model.result_.notes)


def test_a_patient_with_several_rows_counts_once(read):
    X, y = mv.datasets.simulate("cox", 60, {"rna": 3})
    first = y.assign(entry=0.0, time=y["time"] / 2, event=0)
    text = read(mv.CoxRidge(5.0).fit(X, pd.concat([y.assign(entry=first["time"]), first])))
    assert f"Event|{y['event'].sum():.0f} (" in text
    assert f"censoring||{y['time'].median():.3g} (" in text
    assert "cut into 120 intervals" in text


@pytest.mark.parametrize(
    ("model", "said", "unsaid"),
    [
        (mv.LinearRidge(), "by 10-fold cross-validation, with a weak prior", "fixed"),
        (mv.LinearRidge(tuning="ml"), "marginal likelihood", "cross-validation,"),
        (mv.LinearRidge({"rna": 3.0}, unpenalized="clinical"), "fixed at 3 for rna", "were chosen"),
        (
            mv.LinearRidge({"rna": 3.0}, tuning="loo"),
            "other penalties were chosen by leave",
            "weak",
        ),
        (
            mv.LinearRidge(2.0, transforms={"rna": "rank"}),
            "In rna, values were ranked",
            "chosen by",
        ),
        (mv.LinearRidge(2.0, standardize=False), "were not standardized", "training means"),
        (mv.NormalGamma(mv.LinearRidge(), 1.0, 2.0), "lasso penalty", "ridge penalty"),
        (mv.Signature(mv.Adaptive(mv.LinearRidge(9.0)), 2, cv=2), "Up to 2 penalized", "forest"),
    ],
)
def test_the_methods_are_those_of_the_options(read, model, said, unsaid):
    methods = read(model.fit(*mv.datasets.simulate("linear", 60, WIDTHS))).split("Participants")[0]
    assert said in methods
    assert unsaid not in methods


def test_each_result_says_how_samples_were_held_out_and_whose_it_is(read):
    X, y = mv.datasets.simulate("logistic", 150, WIDTHS)
    study, ridge = pd.Series(list("ABC") * 50, y.index), mv.LogisticRidge(9.0)
    ours = mv.cross_validate(ridge, X, y, cohorts=study)
    other = mv.cross_validate(mv.LogisticRidge(1.0), X, y, mv.Folds(3, repeats=2))
    text = read(ridge.fit(X, y, cohorts=study), ours, {"<b>Loose</b>": other})
    assert "Each of the 3 cohorts was held out in turn" in text
    assert "into 3 folds, stratified by the outcome, 2 times over" in text
    assert text.count("This is about the procedure that made the model") == 1
    assert "<b>Loose</b> of another model: calibration" in text
    for name, row in ours.summary().loc[["auc", "calibration_slope"]].iterrows():
        words = {"auc": "AUC", "calibration_slope": "Calibration slope"}[name]
        assert f"{words}|{with_interval(*row[['mean', 'lower', 'upper']])}|" in text
    pooled = ours.meta_analysis().loc["auc", ["estimate", "lower", "upper"]]
    assert f"Random-effects mean||{with_interval(*pooled)}|" in text


def test_a_validation_is_matched_with_its_fit_and_not_only_its_options(read, tmp_path):
    X, y = mv.datasets.simulate("linear", 90, WIDTHS)
    X = mv.Views(X)
    first, second = (mv.LinearRidge(9.0).fit(X[at], y[at]) for at in (slice(30), slice(30, 60)))
    result = mv.validate(first, X[60:], y[60:])
    first.save(tmp_path / "model")
    assert "This is about the model of this report" in read(mv.load(tmp_path / "model"), result)
    assert "fitted to other samples" in read(second, result)
    assert "apparent performance" not in read(first, result)
    assert "30 of these 90 samples have the label" in read(first, mv.validate(first, X, y))


def test_the_weak_are_not_said_to_stand_out(read):
    X, y = mv.datasets.simulate("linear", 60, {"rna": 60}, design="noise")
    text = read(mv.Adaptive(mv.LinearRidge(100.0)).fit(X, y))
    assert "No single feature stands out" in text
    assert "most probably have a large effect" not in text


def test_the_unit_of_time_is_shown_unless_the_times_were_rescaled(read):
    X, y = mv.datasets.simulate("cox", 120, {"rna": 3})
    y, ridge = mv.survival(365 * y["time"], y["event"], unit="days"), mv.CoxRidge(5.0)
    result = mv.cross_validate(ridge, X, y, 2, horizon=365)
    assert result.plot.kaplan_meier().get_xlabel() == "Time (days)"
    assert "AUC at 365 days|" in read(ridge.fit(X, y), result)
    in_years = mv.validate(ridge, X, y.assign(time=y["time"] / 365), horizon=1)
    assert in_years.plot.auc().get_xlabel() == "Time"


def test_names_stay_text(tmp_path):
    X, y = mv.datasets.simulate("linear", 40, WIDTHS)
    evil = '"><script>{{ 6 * 7 }}$x^$'
    X = {evil: X["clinical"].set_axis([evil, "b"], axis=1), "rna": X["rna"]}
    model = mv.LinearRidge(9.0, unpenalized=[evil]).fit(X, y.rename(evil))
    result = mv.cross_validate(model, X, y, 2, by=pd.Series([evil, "b"] * 20, y.index))
    page = mv.report(model, {evil: result}, path=tmp_path / "a.html", title=evil).read_text("utf-8")
    assert "<script" not in page
    assert page.count("&lt;script&gt;{{ 6 * 7 }}$x^$") > 10


def test_a_cross_validation_under_another_design_is_not_this_models(read):
    X, y = mv.datasets.simulate("logistic", 80, WIDTHS)
    pairs, ridge = pd.Series(np.arange(80) // 2, y.index), mv.LogisticRidge(9.0)
    fewer = X | {"rna": X["rna"].iloc[:, :5]}
    results = {
        "related samples were not held out together": mv.cross_validate(ridge, X, y, 2),
        "the features of rna differ": mv.cross_validate(ridge, fewer, y, 2, groups=pairs),
        "the outcomes differ": mv.cross_validate(ridge, X, 1 - y, 2, groups=pairs),
    }
    model = ridge.fit(X, y, groups=pairs)
    assert "There were none" in read(model, mv.cross_validate(ridge, X, y, 2, groups=pairs))
    for departure, result in results.items():
        text = read(model, result)
        assert departure in text.partition("Warnings, and")[2]
        assert "* Not the model of this report" in text


def test_a_validation_tells_its_threshold_weights_and_each_models_warnings(read):
    X, y = mv.datasets.simulate("logistic", 120, WIDTHS)
    X = mv.Views(X)
    with pytest.warns(mv.MultiviewWarning, match="10 folds for 8 samples"):
        tiny = mv.LogisticRidge().fit(X[:8], pd.Series([0, 1] * 4, y.index[:8]))
    model, weights = mv.LogisticRidge(9.0).fit(X[:60], y[:60]), np.linspace(1, 3, 60)
    models = {"model": model, "tiny": tiny}
    with warnings.catch_warnings(action="ignore"):  # new samples may be unlike those eight
        result = mv.validate(models, X[60:], y[60:], threshold=0.37, sample_weight=weights)
    text = read(model, result)
    assert "Sensitivity at a risk of 0.37" in text
    assert "The measures were weighted" in text
    assert "Fitting \N{LEFT DOUBLE QUOTATION MARK}tiny\N{RIGHT DOUBLE QUOTATION MARK}: cv" in text


def test_competing_risks_get_no_excerpt_of_a_baseline_that_is_needed_whole(read):
    X, y = mv.datasets.simulate("competing_risks", 120, {"rna": 3})
    assert "head the columns" not in read(mv.CompetingRisks(mv.CoxRidge(5.0)).fit(X, y))
    text = read(mv.CompetingRisks(mv.CoxRidge(5.0), model="fine_gray").fit(X, y))
    assert "The model is a Fine-Gray" in text
    assert "only at these times" in text


def test_times_in_another_unit_than_those_of_the_fit_are_warned_of():
    X, y = mv.datasets.simulate("cox", 60, {"rna": 3})
    model = mv.CoxRidge(5.0).fit(X, mv.survival(y["time"], y["event"], unit="years"))
    with pytest.warns(mv.MultiviewWarning, match="in months, but .* in years"):
        mv.validate(model, X, mv.survival(12 * y["time"], y["event"], unit="months"), horizon=1)


def two_responses(X, y):
    both = pd.DataFrame({"first": y, "second": y**2})
    return mv.MultiResponse(mv.LinearRidge(9.0)), both, {}


def with_surrogate(X, y):
    noise = np.random.default_rng(0).normal(size=X.shape)
    return mv.SurrogateRegression(burn_in=20, draws=50), y, {"surrogate": X + noise}


@pytest.mark.filterwarnings("ignore::multiview.MultiviewWarning")
@pytest.mark.parametrize("study", [two_responses, with_surrogate])
def test_any_kind_of_model_is_told_from_its_fit_to_as_many_other_samples(read, tmp_path, study):
    X, y = mv.datasets.simulate("linear", 90, {"rna": 3})
    estimator, y, inputs = study(X := X["rna"], y)

    def fitted(rows):
        return clone(estimator).fit(X[rows], y[rows], **{k: v[rows] for k, v in inputs.items()})

    first, second = fitted(slice(30)), fitted(slice(30, 60))
    result = mv.validate(first, X[60:], y[60:])
    first.save(tmp_path / "model")
    assert "This is about the model of this report" in read(mv.load(tmp_path / "model"), result)
    assert "fitted to other samples" in read(second, result)


def test_an_existing_risk_has_no_development_samples_to_be_cut_in(read):
    X, y = mv.datasets.simulate("cox", 150, {"rna": 3})
    X = mv.Views(X)
    model = mv.CoxRidge(5.0).fit(X[:90], y[:90])
    risk = mv.Rival(1 - model.predict_survival(X[90:], 1.0).iloc[:, 0], "prediction")
    result = mv.validate({"ours": model, "theirs": risk}, X[90:], y[90:], horizon=1.0)
    assert result.observed_expected().loc["theirs", "samples"].tolist() == [20, 20, 20]
    text = read(model, result)
    assert "An existing prediction's groups are thirds of these samples" in text
    assert "no cut-points" not in text


@pytest.mark.filterwarnings("ignore:Each fold's model")
def test_other_values_weights_groups_or_cohorts_are_not_this_models_either(read):
    X, y = mv.datasets.simulate("linear", 60, {"clinical": 2, "rna": 80})
    ridge, rows = mv.LinearRidge(9.0), pd.Series(np.arange(60), y.index)
    design = {"sample_weight": 1 + rows % 2, "groups": rows // 2, "cohorts": rows // 30}
    model = clone(ridge).fit(X, y, **design)
    reordered = {name: block.iloc[::-1, ::-1].astype("f4") for name, block in X.items()}
    renamed = design | {"groups": design["groups"].map("family {}".format)}
    same = mv.cross_validate(ridge, reordered, y, 2, **renamed)
    assert "This is about the procedure that made" in read(model, same)
    for departure, blocks, changed in [
        ("the values of rna differ", X | {"rna": X["rna"].add(y, axis=0)}, {}),
        ("the weights differ", X, {"sample_weight": 2 - rows % 2}),
        ("the groups differ", X, {"groups": rows % 30}),
        ("the cohorts differ", X, {"cohorts": rows // 2 % 2}),
    ]:
        assert departure in read(model, mv.cross_validate(ridge, blocks, y, 2, **design | changed))


def test_folds_of_a_recalibration_in_the_development_samples_are_not_held_out(read):
    X, y = mv.datasets.simulate("logistic", 120, WIDTHS)
    X = mv.Views(X)
    model = mv.recalibrate(mv.LogisticRidge(9.0).fit(X[:60], y[:60]), X[60:], y[60:])
    with pytest.warns(mv.MultiviewWarning, match="60 of these 60 samples .* original model"):
        seen = mv.cross_validate(model, X[:60], y[:60], 2)
    assert "(apparent)" in read(model, seen)
    assert "(apparent)" in read(model, mv.validate(model, X[:60], y[:60]))
    text = read(model, mv.cross_validate(model, X[60:], y[60:], 2))
    assert "apparent" not in text
    assert "Characteristics of the development samples\n" in text


def test_a_loaded_model_says_what_could_not_be_checked(read, tmp_path):
    X, y = mv.datasets.simulate("linear", 40, WIDTHS)
    mv.LinearRidge(9.0).fit(X, y).save(tmp_path / "model")
    model = mv.load(tmp_path / "model")
    assert "had the data and the design" in read(model, mv.cross_validate(model, X, y, 2))
    assert "none of these samples" in read(model, mv.validate(model, X, y))


def test_random_folds_say_nothing_of_a_further_cohort(read):
    X, y = mv.datasets.simulate("linear", 90, WIDTHS)
    ridge, cohorts = mv.LinearRidge(9.0), np.arange(90) % 3
    model = clone(ridge).fit(X, y, cohorts=cohorts)
    assert "Prediction interval" in read(model, mv.cross_validate(ridge, X, y, cohorts=cohorts))
    mixed = mv.cross_validate(ridge, X, y, 2, cohorts=cohorts)
    with pytest.warns(mv.MultiviewWarning, match="not for a new cohort"):
        assert "Prediction interval" not in read(model, mixed)
    with pytest.warns(mv.MultiviewWarning, match="not for a new cohort"):
        rows = mixed.plot.forest().get_yticklabels()
    assert rows[-1].get_text() == "Random-effects mean"


@pytest.mark.filterwarnings("ignore:.*10 folds for")
def test_the_folds_are_told_as_they_were(read):
    X, y = mv.datasets.simulate("logistic", 40, WIDTHS)
    assert "by 4-fold" in read(mv.LogisticRidge().fit(X, y, groups=np.arange(40) % 4))
    model = mv.LogisticRidge(9.0).fit(X, y)
    text = read(model, mv.cross_validate(model, X, y, ShuffleSplit(3, random_state=0)))
    assert "in 3 splits that the analyst gave" in text
    text = read(model, mv.cross_validate(model, X, y, [(np.arange(20), np.arange(20, 40))]))
    assert "mean over the folds" not in text.partition("Participants")[0]


@pytest.mark.filterwarnings("ignore:.*horizon")
def test_a_development_sample_is_known_after_further_follow_up_or_among_many_others(read):
    X, y = mv.datasets.simulate("cox", 100, WIDTHS)
    views = mv.Views(X)
    model = mv.CoxRidge(9.0).fit(views[:50], y[:50])
    later = y.assign(time=y["time"] + 0.1)
    assert "50 of these 50 samples" in read(model, mv.validate(model, views[:50], later[:50]))
    assert "4 of these 54 samples" in read(model, mv.validate(model, views[46:], y[46:]))
    rescaled = mv.Views({name: 1.01 * block for name, block in X.items()})[:50]
    single = y[:50].astype({"time": "f4"})
    assert "(apparent)" in read(model, mv.validate(model, rescaled, single))
    assert "outcomes differ" not in read(model, mv.cross_validate(model, views[:50], single, 2))


@pytest.mark.parametrize("y", [np.repeat([1, 0], 21), np.tile([1, 0, 0], 14)])
def test_other_patients_in_the_same_order_of_outcomes_are_not_the_development_samples(read, y):
    first, second = np.random.default_rng(0).normal(size=(2, 42, 5))
    model = mv.LogisticRidge(9.0).fit(first, y)
    text = read(model, mv.validate(model, second, y))
    assert "apparent" not in text
    assert "The participants are the development samples" not in text
    assert "(apparent)" in read(model, mv.validate(model, first, y))
