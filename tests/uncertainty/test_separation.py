"""Effects and intervals where all carriers of a rare feature have the same outcome."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiview as mv

pytestmark = pytest.mark.filterwarnings("ignore:The unpenalized")
TRAINING, KNOCKOUT = 150, -9.0


def knockout(seed, shape):
    """Large, overdispersed counts, which the first variant switches off in 4% of the samples."""
    rng, n = np.random.default_rng(seed), TRAINING + 400
    rna, snp = rng.normal(size=(n, 40)), 1.0 * (rng.random((n, 30)) < 0.04)
    snp[:3, 0] = snp[TRAINING : TRAINING + 10, 0] = 1
    clinical = rng.normal(size=(n, 2))
    eta = 4.7 + 0.3 * clinical[:, 0] + rna @ [0.5, 0.4, *rng.normal(0, 0.04, 38)]
    eta += KNOCKOUT * snp[:, 0]
    y = rng.poisson(np.exp(eta) * rng.gamma(shape, 1 / shape, n))
    blocks = {"clinical": clinical, "rna": rna, "snp": snp}
    X = mv.Views({name: pd.DataFrame(values) for name, values in blocks.items()})
    return X, y[:TRAINING], eta, snp[:, 0] > 0


def adaptive():
    return mv.Adaptive(mv.PoissonRidge(unpenalized=["clinical"]))


def median_width(interval):
    return (interval["upper"] - interval["lower"]).median()


@pytest.mark.parametrize("seed", [5, 11])
def test_carriers_who_all_count_zero_get_no_wild_effect(seed):
    X, y, eta, is_carrier = knockout(seed, shape=30)
    model = adaptive().fit(X[:TRAINING], y)
    assert model.coef_["snp"].iloc[0] == pytest.approx(KNOCKOUT, abs=3)
    interval, truth = model.linear_predictor_interval(X)[is_carrier], eta[is_carrier]
    assert ((interval["lower"] < truth) & (truth < interval["upper"])).all()
    assert interval["upper"].median() < eta[~is_carrier].mean()


def test_such_carriers_do_not_widen_the_interval_of_an_ensemble_for_the_others():
    X, y, _, is_carrier = knockout(seed=7, shape=10)
    model = mv.Ensemble(adaptive()).fit(X[:TRAINING], y)
    of_ensemble, of_adaptive = (
        median_width(fitted.linear_predictor_interval(X)[~is_carrier])
        for fitted in (model, model.estimator_)
    )
    assert of_ensemble < 1.5 * of_adaptive


@pytest.mark.parametrize("carriers", [5, 15, 40])
def test_carriers_who_are_all_cases_get_the_bound_of_clopper_and_pearson(carriers):
    rng = np.random.default_rng(0)
    X = {"clinical": pd.DataFrame({"carrier": 1.0 * (np.arange(300) < carriers)})}
    y = (rng.random(300) < 0.3) | (X["clinical"]["carrier"] > 0)
    interval = mv.LogisticRidge(unpenalized=["clinical"]).fit(X, y).predict_interval(X)
    exact = stats.binomtest(carriers, carriers).proportion_ci().low
    assert interval["lower"].iloc[0].item() == pytest.approx(exact, abs=0.03)


@pytest.mark.parametrize("wrap", [lambda ridge: ridge, mv.Adaptive, mv.Signature])
def test_wide_blocks_do_not_make_carriers_risk_surer_than_their_outcomes_do(wrap):
    X, y = mv.datasets.simulate("logistic", 150, {"clinical": 1, "rna": 500}, signal={"rna": 2.5})
    is_carrier = (y == 1) & (y.cumsum() <= 5)
    X = {"clinical": X["clinical"].assign(carrier=1.0 * is_carrier), "rna": X["rna"]}
    interval = wrap(mv.LogisticRidge(unpenalized=["clinical"])).fit(X, y).predict_interval(X)
    assert interval["lower"][is_carrier].prod().item() < 0.025


@pytest.mark.parametrize("response", ["cox", "ordinal", "probit"])
def test_carriers_who_all_do_well_are_not_allowed_a_far_higher_risk(response):
    X, y = mv.datasets.simulate(response, 200, {"clinical": 1, "rna": 10})
    is_well = y["event"] == 0 if response == "cox" else y == y.min()
    if response == "cox":
        is_well &= y["time"] > y["time"].median()
    is_carrier = is_well & (is_well.cumsum() <= 12)
    X = {"clinical": X["clinical"].assign(carrier=1.0 * is_carrier), "rna": X["rna"]}
    ridge = {"cox": mv.CoxRidge, "ordinal": mv.OrdinalRidge, "probit": mv.ProbitRidge}[response]
    model = mv.Signature(ridge(unpenalized=["clinical"]), 3).fit(X, y)
    interval = model.linear_predictor_interval(X)
    assert interval["upper"][is_carrier].median() < interval["upper"][~is_carrier].median() + 1


@pytest.mark.parametrize("seed", [0, 9])
def test_separation_among_many_classes_and_small_cohorts_is_noticed(seed):
    rng, n = np.random.default_rng(seed), 80
    X = {"clinical": pd.DataFrame(np.c_[rng.normal(size=(n, 2)), rng.random(n) < 0.3])}
    cohorts = rng.choice(4, size=n, p=[0.5, 0.3, 0.15, 0.05])
    effects = rng.normal(0, 1.5 if seed else 0.7, (3, 6))
    eta = [0, 0, -1, -2, -2.5, -3] + X["clinical"].to_numpy() @ effects
    y = (eta + rng.normal(size=(4, 6))[cohorts] + rng.gumbel(size=eta.shape)).argmax(axis=1)
    with pytest.warns(mv.MultiviewWarning, match="separates the outcome"):
        model = mv.LogisticRidge(unpenalized=["clinical"]).fit(X, y, cohorts=cohorts)
    assert model.coef_.abs().max(axis=None) < 20
    assert model.predict_interval(X, cohorts=cohorts).notna().all(axis=None)


@pytest.mark.parametrize("share", [0.03, 0.15])
def test_carriers_without_counts_leave_the_others_intervals_alone(share):
    rng, n = np.random.default_rng(0), 200
    rna, is_carrier = rng.normal(size=(n, 40)), rng.random(n) < share
    rates = np.exp(4 + rna @ rng.normal(0, 0.1, 40)) * ~is_carrier
    y = rng.poisson(rates * rng.gamma(5, 1 / 5, n))
    clinical = pd.DataFrame({"age": rng.normal(size=n), "carrier": 1.0 * is_carrier})
    X, others = mv.Views({"clinical": clinical, "rna": pd.DataFrame(rna)}), ~is_carrier
    with_carriers = adaptive().fit(X, y).linear_predictor_interval(X[others])
    with pytest.warns(mv.MultiviewWarning, match="constant"):
        without = adaptive().fit(X[others], y[others]).linear_predictor_interval(X[others])
    assert median_width(with_carriers) == pytest.approx(median_width(without), rel=0.1)


def with_carriers_who_are_no_cases():
    y = np.random.default_rng(0).integers(2, size=120) * (np.arange(120) >= 8)
    return pd.DataFrame({"carrier": 1.0 * (np.arange(120) < 8)}), y


@pytest.mark.filterwarnings("ignore:The sampling weights have a mean")
@pytest.mark.parametrize("form", ["copies", "weights near 1", "weights near 100"])
def test_groups_and_sampling_weights_keep_the_carriers_bound(form):
    X, y = with_carriers_who_are_no_cases()
    rows, weights = np.arange(120), np.random.default_rng(1).uniform(0.99, 1.01, 120)
    rows, inputs = {
        "copies": (rows.repeat(4), {"groups": rows.repeat(4)}),
        "weights near 1": (rows, {"sample_weight": weights}),
        "weights near 100": (rows, {"sample_weight": 100 * weights}),
    }[form]
    blocks = {"clinical": X.iloc[rows].reset_index(drop=True)}
    model = mv.LogisticRidge(unpenalized=["clinical"]).fit(blocks, y[rows], **inputs)
    upper = model.predict_interval({"clinical": X})["upper"].to_numpy().ravel()
    exact = [stats.binomtest(k, n).proportion_ci().high for k, n in [(0, 8), (y.sum(), 112)]]
    assert upper[0] == pytest.approx(exact[0], abs=0.08)
    assert upper[-1] == pytest.approx(exact[1], abs=0.02)
    assert model.coef_table()["p"].item() > 0.01  # Fisher's is 0.007


def test_a_cohort_that_lacks_a_class_may_still_have_it():
    rng, cohorts = np.random.default_rng(0), np.arange(90) % 6
    y = rng.choice(3, 90, p=[0.4, 0.4, 0.2])
    y[(cohorts == 0) & (y == 2)] = 1
    X = {"clinical": pd.DataFrame(rng.normal(size=(90, 1)))}
    model = mv.LogisticRidge(unpenalized=["clinical"]).fit(X, y, cohorts=cohorts)
    upper = model.predict_interval(X, cohorts=cohorts)["upper", 2][cohorts == 0]
    assert upper.median() > stats.binomtest(0, 15).proportion_ci().high
    assert median_width(model.predict_interval(X).xs(0, axis=1, level=1)) < 0.8  # a new cohort
