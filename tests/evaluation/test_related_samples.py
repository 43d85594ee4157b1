"""Copies of a sample in one group add nothing, wherever an uncertainty is shown."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import CASES
from cohorts import cohort
from numpy.testing import assert_allclose
from scipy import stats

import multiview as mv

COPIES = 4


def copied(X, y):
    rows = np.repeat(np.arange(len(y)), COPIES)
    blocks = {name: block.iloc[rows].reset_index(drop=True) for name, block in X.items()}
    return blocks, y.iloc[rows].reset_index(drop=True), rows


def test_a_samples_part_of_the_slope_is_the_derivative_in_its_weight(case):
    X, y = case.data(n=30)
    weights = 1 + np.arange(30) % 3 / 2
    training = case.model(9.0).fit(X, y, sample_weight=weights).result_.training
    likelihood, z = training.tuner.response.likelihood, training.state.z
    v = np.random.default_rng(0).normal(size=(2, z.shape[1]))
    up, down = (
        likelihood.expand(np.tile(z, (30, 1)), weights * (1 + step * np.eye(30))).gradient
        for step in (1e-5, -1e-5)
    )
    ours = likelihood.expand(z, weights[None]).by_sample(v)
    np.testing.assert_allclose(ours, v @ (up - down).T / 2e-5, atol=1e-7)


@pytest.mark.parametrize("wrap", [None, mv.Adaptive, mv.Signature, mv.NormalGamma])
@pytest.mark.parametrize("name", ["linear", "logistic", "multinomial", "breslow", "cumulative"])
@pytest.mark.filterwarnings("ignore:.*(needs no more|dropped out)")
def test_copies_do_not_narrow_a_table_of_effects(name, wrap):
    X, y = CASES[name].data(n=120, widths=(3, 3))
    model = CASES[name].model(unpenalized="z", cv=3)
    model = wrap(model) if wrap else model
    once, (blocks, many, groups) = model.fit(X, y).coef_table(), copied(X, y)
    table = model.fit(blocks, many, groups=groups).coef_table()
    # Ignoring the groups would halve them; a sandwich itself is uncertain by some 15%.
    assert (table["se"] / once["se"]).mean() == pytest.approx(1, abs=0.25)
    assert table.attrs == {"groups": 120}


@pytest.mark.parametrize("p", [10, 400])
def test_copies_do_not_narrow_the_intervals_of_predictions(p):
    X, y = mv.datasets.simulate(n=1100, features={"x": p})
    old, new = {"x": X["x"][:100]}, X["x"][100:]
    blocks, many, groups = copied(old, y[:100])
    bounds = mv.LinearRidge().fit(blocks, many, groups=groups).predict_interval(new)
    assert y[100:].between(bounds["lower"], bounds["upper"]).mean() == pytest.approx(0.95, abs=0.04)


def test_copies_do_not_sharpen_the_test_of_proportional_hazards():
    X, y = cohort()
    X, y = {"clinical": X["clinical"]}, y[["time", "event"]]
    model, (blocks, many, groups) = (
        mv.CoxRidge(unpenalized="clinical", ties="breslow"),
        copied(X, y),
    )
    once = model.fit(X, y).check_proportional_hazards()["chi2"]
    grouped = model.fit(blocks, many, groups=groups).check_proportional_hazards()["chi2"]
    assert grouped.iloc[-1] == pytest.approx(once.iloc[-1], rel=0.35)


def test_robust_errors_of_several_classes_equal_statsmodels():
    data = mv.datasets.simulate("multinomial", 150, {"x": 2}, design="related")
    fit = sm.MNLogit(data.y, sm.add_constant(data.views["x"])).fit(disp=0)
    scores = pd.DataFrame(fit.model.score_obs(fit.params.to_numpy().ravel("F")))
    influence = scores.groupby(data.groups.to_numpy()).sum() @ fit.cov_params().to_numpy()
    theirs = np.sqrt((influence**2).sum() * 50 / 49).drop([0, 3])
    ours = mv.LogisticRidge(unpenalized="x").fit(*data, groups=data.groups).coef_table()
    np.testing.assert_allclose(ours["se"], theirs, rtol=1e-6)


def test_a_few_groups_are_named():
    X, y = CASES["linear"].data()
    model = mv.LinearRidge(9.0, unpenalized="z").fit(X, y, groups=np.arange(45) % 4)
    with pytest.warns(
        mv.MultiviewWarning, match="'f0', 'f1' rest in effect on too few of the 4 groups"
    ):
        model.coef_table()


def band_widths(ax):
    return [
        np.ptp(path.vertices[:, 1]) if len(path.vertices) == 2 else _area(path.vertices)
        for band in ax.collections
        for path in band.get_paths()
    ]


def _area(points):
    x, y = points.T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


@pytest.mark.parametrize("plot", ["auc", "calibration", "kaplan_meier"])
@pytest.mark.slow
def test_copies_do_not_narrow_the_bands_of_a_validation(plot):
    (X, y), (new, truth) = cohort(), cohort(seed=1)
    model = mv.CoxRidge(40.0, unpenalized="clinical").fit(X, y[["time", "event"]])
    blocks, many, groups = copied(new, truth := truth[["time", "event"]])
    once = getattr(mv.validate(model, new, truth, horizon=1).plot, plot)()
    grouped = getattr(mv.validate(model, blocks, many, groups=groups, horizon=1).plot, plot)()
    np.testing.assert_allclose(band_widths(grouped), band_widths(once), rtol=0.2)


@pytest.mark.parametrize(
    ("estimator", "columns"), [(mv.LogisticRidge, "case"), (mv.LinearRidge, "number")]
)
def test_a_whole_weight_counts_samples_and_any_other_does_not(estimator, columns):
    (X, y), (new, truth) = cohort(), cohort(100, seed=1)
    model, truth = estimator(40.0, unpenalized="clinical").fit(X, y[columns]), truth[columns]
    once, counts, sampled = (
        mv.validate(model, new, truth, sample_weight=weight).summary()["se"]
        for weight in (1, 4, 4.5)
    )
    np.testing.assert_allclose(counts, once / 2, rtol=0.1)
    np.testing.assert_allclose(sampled, once, rtol=1e-4)


def test_overdispersed_counts_get_the_errors_of_a_quasi_poisson_model():
    X, y = mv.datasets.simulate("poisson", 2000, {"x": 2}, signal={"x": 0.3}, design="skewed")
    theirs = sm.GLM(y, sm.add_constant(X["x"]), sm.families.Poisson()).fit(scale="X2")
    ours = mv.PoissonRidge(unpenalized="x").fit(X, y).coef_table()
    np.testing.assert_allclose(ours["se"], theirs.bse[1:], rtol=0.05)


@pytest.mark.parametrize("wrap", [None, mv.Adaptive])
def test_a_table_of_effects_adds_up(case, wrap):
    X, y = case.data(n=60)
    model = case.model(unpenalized="z", cv=3)
    model = (wrap(model) if wrap and case.name != "probit" else model).fit(X, y)
    table = model.coef_table()
    t = stats.t(57) if case.name == "linear" else stats.norm
    np.testing.assert_allclose(table["p"], 2 * t.sf(table["coef"].abs() / table["se"]))
    np.testing.assert_allclose(table["upper"], table["coef"] + t.ppf(0.975) * table["se"])
    np.testing.assert_allclose(table["lower"], table["coef"] - t.ppf(0.975) * table["se"])
    if case.columns == 1:
        pd.testing.assert_series_equal(
            table["model_coef"]["z"], model.coef_["z"], check_names=False
        )


@pytest.mark.parametrize("name", ["linear", "logistic", "breslow"])
@pytest.mark.filterwarnings("ignore:The sampling weights have a mean")
def test_the_scale_of_sampling_weights_does_not_move_an_effect(name):
    X, y = CASES[name].data(n=100)
    weights, model = (
        np.random.default_rng(0).uniform(0.5, 2, 100),
        CASES[name].model(unpenalized="z"),
    )
    small, large = (model.fit(X, y, sample_weight=c * weights).coef_table() for c in (1, 30))
    np.testing.assert_allclose(small[["coef", "se"]], large[["coef", "se"]], atol=0.01)


@pytest.mark.slow
def test_a_robust_joint_test_keeps_its_level_and_its_power():
    """A factor of 8 levels over 60 groups, for which the F test of the groups' means is exact."""
    rng, groups = np.random.default_rng(0), np.arange(180) // 3
    X = pd.DataFrame({"site": pd.Categorical(groups % 8)})
    rejected = {}
    for effect in (0.0, 0.9):
        tests = []
        for _ in range(60):
            y = 0.6 * rng.normal(size=60)[groups] + 0.4 * rng.normal(size=180)
            model = mv.LinearRidge(unpenalized="x").fit(X, y + effect * (groups % 2), groups=groups)
            tests.append(model.joint_tests().iloc[0])
        tests = pd.DataFrame(tests)
        assert_allclose(tests["p"], stats.f.sf(tests["F"], tests["df"], tests["df_denominator"]))
        rejected[effect] = (tests["p"] < 0.05).mean()
    assert rejected[0.0] < 0.13
    assert rejected[0.9] > 0.88


def test_a_signature_reports_the_effects_of_the_full_model():
    simulation = mv.datasets.simulate("linear", 90, {"z": 1, "rna": 100}, design="related")
    (X, y), ridge = simulation, mv.LinearRidge(unpenalized="z")
    short, full = (
        model.fit(X, y, groups=simulation.groups).coef_table().drop(columns="model_coef")
        for model in (mv.Signature(ridge, 5), ridge)
    )
    pd.testing.assert_frame_equal(short, full)


def test_an_effect_that_only_varies_between_groups_is_not_named():
    rng, groups = np.random.default_rng(1), np.arange(200) // 20
    inclusions = []
    for _ in range(8):
        X = rng.normal(size=(200, 100))
        y = rng.normal(size=10)[groups] * X[:, 0] + X[:, 1] + 0.5 * rng.normal(size=200)
        inclusions.append(mv.Adaptive(mv.LinearRidge()).fit(X, y, groups=groups).inclusion_[:2])
    varying, shared = np.transpose(inclusions)
    assert varying.max() < 0.9 < shared.min()


def test_normal_gamma_selects_alike_at_any_scale_of_the_weights():
    X, y = mv.datasets.simulate("linear", 80, {"rna": 150})
    y = y + 3 * X["rna"].iloc[:, 0]
    plain, heavy = (
        mv.NormalGamma(mv.LinearRidge()).fit(X, y, sample_weight=np.full(80, weight))
        for weight in (1, 10)
    )
    assert_allclose(heavy.coef_, plain.coef_, atol=1e-6)


def test_tiny_weights_are_named_by_adaptive_and_change_no_curve():
    X, y = mv.datasets.simulate("cox", 150, {"rna": 20})
    with pytest.warns(mv.MultiviewWarning, match="Divide them by their mean"):
        mv.Adaptive(mv.CoxRidge()).fit(X, y, sample_weight=np.full(150, 0.1))
    model = mv.CoxRidge().fit(X, y)
    plots = [mv.validate(model, X, y, sample_weight=np.full(150, w)).plot for w in (0.01, 1.5)]
    for name, line in (("auc", 0), ("calibration", 1)):
        assert_allclose(*(getattr(plot, name)().lines[line].get_xydata() for plot in plots))


@pytest.mark.parametrize("family", ["logistic", "cox"])
def test_normal_gamma_has_the_same_errors_at_any_scale_of_sampling_weights(family):
    widths, signal = {"clinical": 2, "rna": 100}, {"clinical": 0.5, "rna": 1.3}
    X, y = mv.datasets.simulate(family, 120, widths, signal=signal, informative=3)
    ridge = {"logistic": mv.LogisticRidge, "cox": mv.CoxRidge}[family](unpenalized=["clinical"])
    weights = np.random.default_rng(0).uniform(0.5, 1.5, 120)
    plain, small = (
        mv.NormalGamma(ridge).fit(X, y, sample_weight=scale * weights).coef_table()
        for scale in (1, 0.01)
    )
    assert_allclose(small, plain, rtol=1e-5)
