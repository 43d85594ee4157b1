import numpy as np
import pandas as pd
import patient_intervals
import pytest
from cases import CASES
from scipy import optimize, stats
from scipy.special import expit, logsumexp

import multiview as mv
from multiview.adaptive import finder, large_effects, saddlepoint
from multiview.adaptive.ridges import Ridges
from multiview.adaptive.score_statistics import Scores
from multiview.fitting.training import Training


def carriers(response, effect, seed=1):
    """Ten of 250 samples carry the first of 60 features."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(250, 60))
    X[:, 0] = np.arange(250) < 10
    eta = effect * X[:, 0]
    latent = eta + rng.logistic(size=250)
    return X, {
        "efron": mv.survival(rng.exponential(np.exp(-eta)), np.ones(250)),
        "poisson": rng.poisson(np.exp(eta - 2)),
        "logistic": latent > 3.2,
        "cumulative": np.digitize(latent, [2.5, 3.5]),
    }[response]


@pytest.mark.parametrize(
    ("response", "effect"),
    [("efron", 3.0), ("poisson", 4.0), ("logistic", 5.0), ("cumulative", 5.0)],
)
@pytest.mark.slow
def test_a_rare_strong_effect_is_estimated_as_without_a_penalty(response, effect):
    X, y = carriers(response, effect)
    alone = CASES[response].model(unpenalized="x").fit(X[:, :1], y).coef_.item()
    model = mv.Adaptive(CASES[response].model()).fit(X, y)
    assert model.coef_.iloc[0] == pytest.approx(alone, rel=0.25)
    assert model.inclusion_.iloc[0] > 0.99


@pytest.mark.parametrize("response", ["efron", "poisson", "logistic"])
@pytest.mark.slow
def test_no_step_lowers_the_penalized_likelihood(response, monkeypatch):
    find, gains = finder.Finder.find, []

    def watched(self, training, *args, **options):
        chosen, others = find(self, training, *args, **options)
        offset = large_effects.predictor(chosen)
        after = Ridges(training.tuner, training.penalties).at(
            training.tuner.design, training.penalties, offset
        )
        gains.append(after.objective - training.objective)
        return chosen, others

    monkeypatch.setattr(finder.Finder, "find", watched)
    mv.Adaptive(CASES[response].model()).fit(*carriers(response, 5.0))
    assert min(gains) > -1e-8
    assert max(gains) > 5


@pytest.mark.parametrize("widths", [(30, 50), (3, 4)])
def test_the_retained_information_equals_the_plain_formula(widths):
    X, y = CASES["logistic"].data(widths=widths)
    model = mv.LogisticRidge(9.0, unpenalized="z", standardize=False).fit(X, y)
    assert isinstance(training := model.result_.training, Training)
    design = np.column_stack([np.ones(45), *X.values()])
    W = np.diag(model.predict_proba(X).prod(axis=1))
    precision = design.T @ W @ design + np.diag([0] * 3 + [9.0] * sum(widths))
    P = W - W @ design @ np.linalg.solve(precision, design.T @ W)
    assert Scores(training).retained == pytest.approx(np.trace(P) / np.trace(W), rel=1e-6)


def test_the_saddlepoint_equals_the_plain_legendre_transform():
    rng = np.random.default_rng(0)
    residual = stats.zscore(rng.lognormal(size=80))
    features = np.vstack([residual > np.sort(residual)[-4], rng.random((3, 80)) < 0.1]) * 1.0
    features -= features.mean(axis=1, keepdims=True)

    def plain(x):
        def loss(tilt):
            cumulants = logsumexp(tilt * np.outer(x, residual), axis=1) - np.log(80)
            return cumulants.sum() - tilt * x @ residual

        return -2 * optimize.minimize_scalar(loss).fun

    ours = saddlepoint.Saddlepoint(residual).chi_squared(features)
    np.testing.assert_allclose(ours, list(map(plain, features)), rtol=0.01, atol=0.01)
    assert ours[0] < (features[0] @ residual) ** 2 / (features[0] @ features[0]) - 10


@pytest.mark.parametrize(
    ("response", "design"),
    [
        ("linear", ["rare", "skewed"]),
        ("linear", ["related"]),
        ("linear", ["related", "rare", "skewed"]),
        ("logistic", ["related"]),
        ("poisson", ["rare", "skewed"]),
        ("cox", ["rare"]),
    ],
)
@pytest.mark.slow
@pytest.mark.simulation
def test_noise_is_not_named(response, design):
    estimator, named = CASES["efron" if response == "cox" else response].model(cv=5), 0
    for seed in range(8):
        data = mv.datasets.simulate(
            response, 120, {"x": 200}, design=["noise", *design], random_state=seed
        )
        named += mv.Adaptive(estimator).fit(*data, groups=data.groups).inclusion_.max() > 0.9
    assert named == 0


def test_the_probes_of_abl1_share_the_effect_of_its_fusion():
    data = mv.datasets.load_leukaemia()
    y = data.outcomes["bcr_abl"].dropna()
    model = mv.Adaptive(mv.LogisticRidge()).fit(data.views["expression"].loc[y.index], y)
    probes = ["39730_at", "1636_g_at", "1635_at"]
    assert model.inclusion_["x"][probes].sum() > 0.9
    assert set(model.credible_sets_.index.get_level_values("feature")) == set(probes)


@pytest.mark.slow
def test_codata_get_no_credit_for_where_two_large_effects_happen_to_lie():
    probabilities = []
    for seed in range(10, 16):
        X, y = mv.datasets.simulate(n=200, features={"x": 150}, informative=2, random_state=seed)
        rng = np.random.default_rng(seed)
        codata = pd.DataFrame({"p": rng.random(150), "arm": rng.choice(list("pqrs"), 150)})
        model = mv.Adaptive(mv.LinearRidge(), {"x": codata.set_axis(X["x"].columns)}).fit(X, y)
        probabilities += model.codata_["probability"].tolist()
    assert max(probabilities) < 0.95


@pytest.mark.parametrize("wrap", [mv.Adaptive, lambda ridge: mv.Signature(mv.Adaptive(ridge), 3)])
@pytest.mark.parametrize("p", [20, 200])
@pytest.mark.slow
def test_the_units_of_features_do_not_matter(wrap, p):
    data = mv.datasets.simulate(n=120, features={"x": p}, informative=2)
    X, acts = data.views["x"], data.coef.to_numpy() != 0
    model = wrap(mv.LinearRidge())
    plain = model.fit(X, data.y).predict(X)
    for units in (10.0 ** np.linspace(-12, 4, p), np.where(acts, 1e-10, 1), np.where(acts, 0.1, 1)):
        np.testing.assert_allclose(model.fit(X * units, data.y).predict(X * units), plain, atol=0.1)


@pytest.mark.parametrize("name", ["linear", "logistic", "efron"])
@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.filterwarnings("ignore:The sampling weights have a mean")
def test_weights_do_not_make_noise_certain(name, whole):
    X, y = mv.datasets.simulate(CASES[name].response, 120, {"x": 200}, design="noise")
    weights = 5 / np.random.default_rng(0).uniform(0.1, 0.9, 120)
    model = mv.Adaptive(CASES[name].model(cv=5))
    assert (
        model.fit(X, y, sample_weight=weights.round() if whole else weights).inclusion_.max() < 0.5
    )


@pytest.mark.slow
def test_more_clear_effects_than_the_model_expects_are_all_named():
    X, y = mv.datasets.simulate(n=600, features={"x": 400}, informative=11, signal={"x": 4})
    assert (mv.Adaptive(mv.LinearRidge()).fit(X, y).inclusion_ > 0.9).sum() == 11


def test_a_large_effect_is_found_without_an_intercept():
    X = np.random.default_rng(0).normal(1.0, 1.0, (200, 61))
    X, y = X[:, 1:], 2 * X[:, 1] + X[:, 0] - 1
    model = mv.Adaptive(mv.LinearRidge(fit_intercept=False, standardize=False)).fit(X, y)
    assert model.coef_.iloc[0] == pytest.approx(2, abs=0.2)


@pytest.mark.slow
def test_many_strong_effects_uncover_each_other():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 1000))
    model = mv.Adaptive(mv.LinearRidge()).fit(X, X[:, :25].sum(axis=1) + rng.normal(size=400))
    assert np.flatnonzero(model.inclusion_ > 0.9).tolist() == list(range(25))


@pytest.mark.parametrize(("seed", "groups"), [(2, None), (8, np.arange(250) // 2)])
@pytest.mark.slow
def test_strong_effects_are_found_though_the_ridge_has_absorbed_them(seed, groups):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(250, 500))
    y = X[:, :15].sum(axis=1) + rng.normal(size=250)
    model = mv.Adaptive(mv.LinearRidge()).fit(X, y, groups=groups)
    assert np.flatnonzero(model.inclusion_ > 0.9).tolist() == list(range(15))


def test_a_stand_in_gives_way_to_the_correlated_features_that_act():
    rng = np.random.default_rng(0)
    X = (rng.normal(size=(150, 500)) + rng.normal(size=(150, 1))) / np.sqrt(2)
    acting = np.sort(rng.choice(500, 12, replace=False))
    signal = X[:, acting].sum(axis=1)
    y = signal + rng.normal(size=150) * signal.std() / np.sqrt(50)
    named = np.flatnonzero(mv.Adaptive(mv.LinearRidge()).fit(X, y).inclusion_ > 0.9)
    assert named.tolist() == acting.tolist()


def eight_strong_effects(noise):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 300))
    return X, X[:, :8] @ rng.uniform(1, 2, 8) + noise * rng.normal(size=150)


def test_small_weights_set_only_relative_precision_in_a_linear_model():
    X, y = eight_strong_effects(0.3)
    weights = np.random.default_rng(1).uniform(0.1, 3, 150)
    one, small = (
        mv.Adaptive(mv.LinearRidge()).fit(X, y, sample_weight=mean * weights / weights.mean())
        for mean in (1, 0.01)
    )
    assert np.flatnonzero(one.inclusion_ > 0.9).tolist() == list(range(8))
    np.testing.assert_allclose(small.inclusion_, one.inclusion_, atol=1e-3)
    np.testing.assert_allclose(small.coef_, one.coef_, atol=1e-3)


def test_exact_copies_share_one_effect_however_small_the_noise():
    X, y = eight_strong_effects(0.001)
    X[:, -8:] = X[:, :8]
    inclusion = mv.Adaptive(mv.LinearRidge()).fit(X, y).inclusion_
    np.testing.assert_allclose(inclusion.iloc[:8], 0.5, atol=0.01)


def test_strong_effects_are_named_under_very_unequal_weights():
    rng = np.random.default_rng(7)
    X, noise = rng.normal(size=(700, 200))[:200], rng.normal(size=200)
    weights = np.exp(1.5 * rng.normal(size=200))
    y = X[:, :3].sum(axis=1) + noise / 10
    model = mv.Adaptive(mv.LinearRidge()).fit(X, y, sample_weight=weights / weights.mean())
    assert np.flatnonzero(model.inclusion_ > 0.9).tolist() == [0, 1, 2]


def large_counts(seed, offset_sd):
    """Counts of about 50, with one strong feature among 60."""
    rng = np.random.default_rng(seed)
    X = {"clinical": rng.normal(size=(150, 2)), "rna": rng.normal(size=(150, 60))}
    offset = rng.normal(3.5, offset_sd, 150)
    y = rng.poisson(np.exp(0.7 * X["clinical"][:, 0] + 0.8 * X["rna"][:, 0] + offset))
    return X, y, offset


@pytest.mark.parametrize("offset_sd", [0, 1.5])
@pytest.mark.slow
def test_a_strong_effect_on_large_counts_gets_its_whole_size(offset_sd):
    for seed in range(4):
        X, y, offset = large_counts(seed, offset_sd)
        model = mv.Adaptive(mv.PoissonRidge(unpenalized=["clinical"])).fit(X, y, offset=offset)
        assert model.inclusion_.iloc[0] > 0.99
        assert model.coef_["rna"].iloc[0] == pytest.approx(0.8, abs=0.025)
        assert model.coef_["rna"].iloc[1:].abs().max() < 0.02
        assert model.coef_table()["coef"].iloc[0] == pytest.approx(0.7, abs=0.025)


@pytest.mark.parametrize("design", [[], ["rare"], ["related"]])
@pytest.mark.slow
def test_large_overdispersed_counts_of_noise_show_no_effect(design):
    for seed in range(4):
        data = mv.datasets.simulate("linear", 120, {"rna": 200}, design=design, random_state=seed)
        rng = np.random.default_rng(seed)
        alike = np.arange(120) if data.groups is None else pd.factorize(data.groups)[0]
        y = pd.Series(rng.poisson(rng.lognormal(3, 1.2, 120)[alike]), data.y.index)
        model = mv.Adaptive(mv.PoissonRidge()).fit(data.views, y, groups=data.groups)
        assert model.inclusion_.max() < 0.9


@pytest.mark.slow
@pytest.mark.simulation
def test_a_stand_in_among_strong_effects_on_large_counts_is_dropped():
    for seed in range(5):
        widths, signal = {"c": 2, "g": 200}, {"c": 0.4, "g": 1.0}
        data = mv.datasets.simulate(
            "poisson", 650, widths, signal=signal, informative=3, plain=["c"], random_state=seed
        )
        rng = np.random.default_rng(seed)
        y = rng.poisson(np.exp(data.linear_predictor + 3 + rng.normal(0, 1e-9, 650)))
        model = mv.Adaptive(mv.PoissonRidge(unpenalized=["c"]))
        model.fit(mv.Views(data.views)[:150], y[:150])
        assert ((model.inclusion_["g"] > 0.9) == (data.coef["g"] != 0)).all()


@pytest.mark.parametrize(("seed", "n", "noise"), [(1, 200, 0.7), (3, 200, 0.7), (1, 100, 0.3)])
@pytest.mark.slow
def test_features_that_share_one_strong_factor_get_no_effects_of_their_own(seed, n, noise):
    rng = np.random.default_rng(seed)
    cause = rng.normal(size=1200)
    factor = cause + 0.4 * rng.normal(size=1200)
    X = factor[:, None] + noise * rng.normal(size=(1200, 100))
    y = 2 * cause + 0.5 * rng.normal(size=1200)
    ridge, model = (m.fit(X[:n], y[:n]) for m in (mv.LinearRidge(), mv.Adaptive(mv.LinearRidge())))
    assert model.score(X[n:], y[n:]) > ridge.score(X[n:], y[n:]) - 0.02
    assert model.inclusion_.max() < 0.9


def inclusion_in_matched_sets(seed, size, as_groups):
    rng, sets = np.random.default_rng(seed), np.arange(150 * size) // size
    X = rng.normal(size=(len(sets), 20))
    utility = (0.8 * X[:, 0] - 0.8 * X[:, 1] + rng.gumbel(size=len(sets))).reshape(-1, size)
    y = mv.survival(np.ones(len(sets)), (utility == utility.max(axis=1, keepdims=True)).ravel())
    model = mv.Adaptive(mv.CoxRidge()).fit(X, y, strata=sets, groups=sets if as_groups else None)
    return model.inclusion_.to_numpy()


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.slow
@pytest.mark.simulation
def test_matched_sets_as_groups_lose_no_evidence(size):
    grouped, plain = (
        np.array([inclusion_in_matched_sets(seed, size, as_groups) for seed in range(3)])
        for as_groups in (True, False)
    )
    # Groups also change the tuning, which now and then decides between ridge and effects.
    assert np.median(np.abs(grouped - plain).max(axis=1)) < 0.1


@pytest.mark.slow
@pytest.mark.simulation
def test_noise_in_matched_pairs_is_no_discovery():
    pairs, y = np.arange(240) // 2, mv.survival(np.ones(240), np.arange(240) % 2 == 0)
    for seed in range(12):
        X = np.random.default_rng(seed).normal(size=(240, 200))
        assert mv.Adaptive(mv.CoxRidge()).fit(X, y, strata=pairs).inclusion_.max() < 0.8


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.slow
def test_a_narrow_blocks_ridge_does_not_take_over_several_clear_effects(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(300, 20))
    y = rng.random(300) < expit(X[:, :4] @ [1, -1, 1, -1])
    model = mv.Adaptive(mv.LogisticRidge()).fit(X, y)
    assert np.flatnonzero(model.inclusion_ > 0.9).tolist() == [0, 1, 2, 3]


def pairs_that_differ_much(seed, effect):
    rng, pairs = np.random.default_rng(seed), np.arange(120) // 2
    X = 3 * rng.normal(size=(60, 20))[pairs] + rng.normal(size=(120, 20))
    utility = (effect * X[:, 0] + rng.gumbel(size=120)).reshape(-1, 2)
    is_case = (utility == utility.max(axis=1, keepdims=True)).ravel()
    return X, mv.survival(np.ones(120), is_case), pairs


@pytest.mark.filterwarnings("ignore:.*as much overall")
@pytest.mark.parametrize("penalty", [0.1, 0.01, 0.001])
def test_a_ridge_on_matched_pairs_depends_on_their_differences_alone(penalty):
    X, y, pairs = pairs_that_differ_much(5, 2.0)
    differences = (X[::2] - X[1::2]) * np.where(y["event"][::2], 1, -1)[:, None]
    coef = mv.CoxRidge(penalty, standardize=False).fit(X, y, strata=pairs).coef_.to_numpy()
    assert expit(-differences @ coef) @ differences == pytest.approx(penalty * coef, abs=1e-7)


@pytest.mark.filterwarnings("ignore:.*as much overall")
@pytest.mark.parametrize(("seed", "effect"), [(5, 2.0), (5, 5.0), (2, 5.0)])
@pytest.mark.slow
def test_a_strong_effect_in_pairs_that_differ_much(seed, effect):
    X, y, pairs = pairs_that_differ_much(seed, effect)
    model = mv.Adaptive(mv.CoxRidge()).fit(X, y, strata=pairs, groups=pairs)
    assert effect > model.coef_.iloc[0] > 2 * model.coef_.iloc[1:].abs().max()
    assert model.inclusion_.iloc[1:].max() < 0.5


@pytest.mark.parametrize("wrap", [lambda ridge: ridge, mv.Adaptive])
def test_features_that_vary_only_between_pairs_are_pointed_out(wrap):
    X, y, pairs = pairs_that_differ_much(0, 1.0)
    X = pd.DataFrame(X + 30 * np.random.default_rng(1).normal(size=(60, 20))[pairs])
    with pytest.warns(mv.MultiviewWarning, match="Subtract the training means"):
        wrap(mv.CoxRidge()).fit(X, y, strata=pairs)
    centred = X - X.groupby(pairs).transform("mean")
    assert wrap(mv.CoxRidge()).fit(centred, y, strata=pairs).coef_.argmax() == 0


@pytest.mark.slow
def test_a_rare_feature_whose_carriers_all_count_zero_in_a_fold_keeps_a_finite_effect():
    X, data, n = patient_intervals.simulate("poisson", "rare", seed=110_000)
    ridge = mv.PoissonRidge(unpenalized=["clinical"])
    model = mv.Ensemble(mv.Adaptive(ridge)).fit(X[:n], data.y[:n])
    assert np.ptp(model.linear_predictor(X[n:])) < np.ptp(data.linear_predictor[n:])


def test_a_very_small_study_of_ordered_classes_finds_its_large_effect():
    X, y = mv.datasets.simulate("ordinal", 30, {"rna": 10}, informative=1, signal={"rna": 6})
    model = mv.Adaptive(mv.OrdinalRidge()).fit(X, y)
    assert model.inclusion_.argmax() == X["rna"].corrwith(y).abs().argmax()


@pytest.mark.parametrize("seed", [10, 60, 190])
def test_an_effect_on_counts_is_not_found_a_second_time_with_another_sign(seed):
    rng = np.random.default_rng(seed)
    clinical, rna = rng.normal(size=(350, 1))[:150], rng.normal(size=(350, 10))[:150]
    effects = rng.normal(0, 0.15, 10)
    rng.normal(size=150)  # the draws in which this showed
    y = rng.poisson(np.exp(1.5 + 0.4 * clinical[:, 0] + rna @ effects))
    ridge = mv.PoissonRidge(unpenalized=["clinical"])
    model = mv.Adaptive(ridge).fit({"clinical": clinical, "rna": rna}, y)
    assert model.coef_["rna"].to_numpy() == pytest.approx(effects, abs=0.13)


def test_many_moderate_effects_on_large_counts_are_left_to_a_ridge_that_is_on():
    rng, n, p = np.random.default_rng(1046), 60, 12
    rna = 0.3**0.5 * rng.normal(size=(360, p))
    rna += 0.7**0.5 * rng.normal(size=(360, 7))[:, np.arange(p) // 2]
    effects = rng.normal(0, 0.6 / p**0.5, p) + np.eye(p)[0] * rng.normal(0, 0.5)
    clinical = rng.normal(size=(360, 1))
    eta = rng.choice([0.5, 2, 4]) + 0.3 * clinical[:, 0] + rna @ effects
    X, y = mv.Views({"clinical": clinical, "rna": rna}), rng.poisson(np.exp(eta))
    ridge = mv.PoissonRidge(unpenalized=["clinical"])
    of_adaptive, of_ridge = (
        np.std(model.fit(X[:n], y[:n]).linear_predictor(X) - eta)
        for model in (mv.Adaptive(ridge), ridge)
    )
    assert of_adaptive < 1.5 * of_ridge
