"""The surrogate model."""

import arviz
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import multiview as mv
from multiview.surrogate import diagnostics
from multiview.surrogate.gibbs import Parameters, Priors, Sampler

SHORT = pytest.mark.filterwarnings("ignore:.*The chains mix poorly")
PRIORS, SCATTER = Priors(location=1.0, shape=4.0, rate=4.0), np.array([5.0, 3.0])
ORIGINS = np.array([0.5, -0.5]), np.array([-1.0, 1.0])


def from_prior(rng, shared, ridge_drawn):
    sigma2, tau2, penalty = 4 / rng.standard_gamma(4, 3)
    penalty = 1 / penalty if ridge_drawn else 2.0
    psi, nu = rng.normal(size=(2, 1 if shared else 2)) * np.ones(2)
    psi = psi + nu * ORIGINS[0] - ORIGINS[1] if shared else psi
    root = rng.normal(size=(6, 2)) / np.sqrt(SCATTER)
    beta = rng.normal(0, np.sqrt(sigma2 / penalty), 2)
    mu, omega = rng.normal(size=2), root.T @ root
    return Parameters(rng.normal(), beta, sigma2, psi, nu, tau2, mu, omega, penalty, SCATTER)


def features(state, x, y, w):
    """Functions of the parameters and the data, whose joint distribution must not change."""
    error = y[:3] - state.intercept - x @ state.beta
    drift = w[:3] - state.psi - state.nu * x
    spread = (x - state.mu) @ state.omega @ (x - state.mu).T
    logs = np.log([state.sigma2, state.tau2, state.penalty, *np.diag(state.omega)])
    unseen = y[3:].mean() - state.intercept - state.mu @ state.beta, *(w[3:].var(0) / state.tau2)
    fits = error @ error / state.sigma2, (drift**2).sum() / state.tau2, np.trace(spread)
    own = state.intercept, *state.beta, *state.psi, *state.nu, *state.mu, state.omega[0, 1]
    values = np.array([*own, *logs, *unseen, *fits, state.beta[0] * (y[3:] @ w[3:, 0])])
    return np.append(np.arcsinh(values), np.arcsinh(values) ** 2)


@pytest.mark.parametrize(("shared", "drawn", "n"), [(True, True, 12), (False, False, 8)])
@pytest.mark.slow
@pytest.mark.simulation
def test_sweeps_keep_the_joint_distribution(shared, drawn, n):
    """Parameters drawn from the prior are a posterior draw for their data, and must stay one."""
    rng, changes = np.random.default_rng(0), []
    for _ in range(4000):
        state = from_prior(rng, shared, drawn)
        x = rng.multivariate_normal(state.mu, np.linalg.inv(state.omega), n)
        y = state.intercept + x @ state.beta + rng.normal(0, np.sqrt(state.sigma2), n)
        w = state.psi + state.nu * x + rng.normal(0, np.sqrt(state.tau2), x.shape)
        before = features(state, x[:3], y, w)
        sampler = Sampler(x[:3], y, w, ORIGINS if shared else None, PRIORS, rng)
        for _ in range(4):
            sampler.sweep(state, ridge=True)
            if drawn:
                sampler.draw_penalty(state)
        changes.append(features(state, x[:3], y, w) - before)
    changes = np.array(changes)
    moved = changes.std(axis=0) > 0
    assert moved.sum() >= changes.shape[1] - 2
    assert np.abs(stats.ttest_1samp(changes[:, moved], 0).statistic).max() < 3.7


@pytest.fixture(scope="module")
def small():
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(5, 1, (700, 4)), columns=list("abcd")).rename("s{}".format)
    return x, x @ [1, -1, 0.5, 0] + rng.normal(0, 0.7, 700), 3 + 2 * x + rng.normal(size=x.shape)


@pytest.fixture(scope="module")
def fitted(small):
    x, y, w = small
    return mv.SurrogateRegression("hierbetas", 300, 600, 2).fit(x[:40], y[:300], surrogate=w[:300])


@pytest.mark.slow
def test_with_no_row_missing_the_flat_prior_gives_least_squares(small):
    import statsmodels.api as sm

    x, y, w = (part[:60] for part in small)
    model = mv.SurrogateRegression("vanilla", 50, 6000).fit(x, y, surrogate=w)
    theirs = sm.OLS(y, sm.add_constant(x)).fit()
    assert_allclose(model.coef_, theirs.params[1:], atol=0.005)
    assert_allclose(model.coef_interval()[["lower", "upper"]], theirs.conf_int()[1:], atol=0.012)
    bounds = theirs.get_prediction().summary_frame()[["obs_ci_lower", "obs_ci_upper"]]
    assert_allclose(model.predict_interval(x)[["lower", "upper"]], bounds, atol=0.02)


def test_it_recovers_the_measurement_model_and_the_assay(small, fitted):
    x, _, _ = small
    assert fitted.draws_["nu"].mean() == pytest.approx(2, abs=0.15)
    assert fitted.draws_["psi"].mean() == pytest.approx(3, abs=0.75)
    assert_allclose(fitted.imputed_[:40], x[:40])
    errors = ((fitted.imputed_ - x[:300]) / fitted.imputed_sd_)[40:]
    assert errors.stack().std() == pytest.approx(1, abs=0.1)


def test_intervals_cover_from_either_table(small, fitted):
    x, y, w = (part[300:] for part in small)
    assay, surrogate = fitted.predict_interval(x), fitted.predict_interval(surrogate=w)
    for interval in (assay, surrogate):
        assert 0.91 < y.between(interval["lower"], interval["upper"]).mean() < 0.985
    assert (surrogate["upper"] - surrogate["lower"] > assay["upper"] - assay["lower"]).all()
    mixed = fitted.predict(x[:5], surrogate=w)
    assert_allclose(mixed, pd.concat([assay["mean"][:5], surrogate["mean"][5:]]))
    assert_allclose(assay["mean"], x @ fitted.coef_ + fitted.intercept_)


def test_labels_and_nan_rows_give_the_same_chain(small, fitted):
    x, y, w = (part[:300] for part in small)
    model = mv.SurrogateRegression(**fitted.get_params())
    shuffled = model.fit(x[:40][::-1].reindex(y.index), y[::-1], surrogate=w.iloc[::-1, ::-1])
    assert_allclose(shuffled.coef_, fitted.coef_, atol=1e-9)


def test_diagnostics_agree_with_arviz(fitted):
    draws = fitted.draws_["sigma2"]
    assert fitted.diagnostics_.loc["sigma2", "r_hat"] == pytest.approx(
        arviz.rhat(draws, method="split")
    )
    ours = diagnostics.effective_size(draws[..., None])[0]
    assert ours == pytest.approx(arviz.ess(draws, method="mean"), rel=0.03)
    assert arviz.convert_to_dataset(fitted.draws_)["coef"].shape == (2, 600, 4)


@SHORT
@pytest.mark.parametrize("method", ["hierbetas", "ebbetas", "ebboth"])
@pytest.mark.slow
def test_ridge_priors_beat_ridge_on_the_complete_rows(method):
    data = mv.datasets.simulate_surrogate()
    model = mv.SurrogateRegression(method, 500, 300).fit(data.X, data.y, surrogate=data.surrogate)
    ridge = mv.LinearRidge(tuning="loo").fit(data.X, data.y[data.X.index])
    assert model.score(data.X_new, data.y_new) > ridge.score(data.X_new, data.y_new) + 0.05


@SHORT
@pytest.mark.parametrize("method", ["ebbetas", "ebsigmax"])
def test_cross_validation_scores_the_samples_with_the_assay(small, method):
    x, y, w = (part[:200] for part in small)
    model = mv.SurrogateRegression(method, 100, 100, measurement="per_feature", standardize=True)
    result = mv.cross_validate(model, x[:40], y, cv=4, surrogate=w * [1, 10, -3, 100])
    assert sorted(result.predictions.index) == sorted(x.index[:40])
    assert len(result.splits[0][0]) == 190
    assert result.pooled["r2"].iloc[0] > 0.6


def test_a_short_chain_warns(small):
    x, y, w = small
    with pytest.warns(mv.ConvergenceWarning, match="mix poorly"):
        mv.SurrogateRegression(burn_in=0, draws=20).fit(x[:10], y, surrogate=w)


def test_what_cannot_be_fitted_says_why(small):
    x, y, w = (part[:30] for part in small)
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 1001)), y.index)
    for method, assay, surrogate, message in [
        ("vanilla", wide.iloc[:9, :40], wide.iloc[:, :40], "flat prior"),
        ("ebbetas", x[:3], w, "Only 3 samples"),
        ("ebbetas", x[:9].assign(b=14.62), w, "'b' of X are constant"),
        ("ebbetas", x[:9], w.rename(columns={"c": "C"}), "lacks 'c'"),
        ("ebbetas", wide[:9], wide, "at most 1,000"),
        ("ebbetas", x[:9].to_numpy(), w.to_numpy(), "all NaN where"),
        ("ebbetas", x[:9], w[1:], "absent from block 'surrogate'"),
    ]:
        with pytest.raises(mv.InputError, match=message):
            mv.SurrogateRegression(method).fit(assay, y, surrogate=surrogate)


def test_censored_times_become_residuals_that_keep_the_hidden_signal():
    rng = np.random.default_rng(0)
    clinical = pd.DataFrame({"age": rng.normal(60, 9, 600), "sex": rng.choice(["f", "m"], 600)})
    hidden = rng.normal(size=600)
    time = np.exp(5 - 0.05 * clinical["age"] + hidden + rng.normal(0, 0.3, 600))
    end = rng.exponential(30, 600)
    y = mv.survival(np.minimum(time, end), time <= end)
    helper = mv.LogNormalResiduals().fit(clinical, y)
    residuals = helper.residuals(clinical, y)
    assert helper.sigma_ == pytest.approx(np.hypot(1, 0.3), abs=0.08)
    assert residuals.mean() == pytest.approx(0, abs=1e-9)
    assert np.corrcoef(residuals, hidden)[0, 1] > 0.8
    times = np.unique(y["time"])
    plain, informed = (helper.predict_survival(clinical, times, shift) for shift in (0.0, hidden))
    assert mv.scaled_brier_score(y, informed) < mv.scaled_brier_score(y, plain) < 1
    assert mv.scaled_brier_score(y, plain * 0 + 0.5) == pytest.approx(1)


def test_the_scaled_brier_score_by_hand():
    y = mv.survival([1.0, 2.0, 3.0], [1, 0, 1])
    curves = pd.DataFrame([[0.5, 0.2], [0.9, 0.7], [0.8, 0.4]], columns=[1.0, 3.0])
    first, last = (0.25 + 0.01 + 0.04) / 3, (0.04 + 0.16) / 2
    assert mv.scaled_brier_score(y, curves) == pytest.approx((first + last) / 2 / 0.25)


def small_study(p, n_assay, tau, r2):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(700, p)) * 0.92 + rng.normal(size=(700, 1)) * 0.39)
    beta = rng.normal(size=p)
    beta *= np.sqrt(r2 / (1 - r2)) / (x @ beta).std()
    y, w = x @ beta + rng.normal(size=700), x + tau * rng.normal(size=x.shape)
    return x[:n_assay], y[:200], w[:200], beta, x[200:], y[200:]


@pytest.mark.filterwarnings("ignore:The chains mix poorly")
@pytest.mark.slow
def test_hierbetas_keeps_a_finite_penalty_when_the_signal_is_weak():
    X, y, W, beta, *_ = small_study(5, 30, 0.7, 0.02)
    model = mv.SurrogateRegression("hierbetas").fit(X, y, surrogate=W)
    interval = model.coef_interval()
    assert np.median(model.draws_["penalty"]) < 1e4
    assert ((interval["lower"] < beta) & (beta < interval["upper"])).sum() >= 4


@pytest.mark.filterwarnings("ignore:The chains mix poorly")
def test_missing_cells_of_either_table_are_imputed():
    X, y, W, _, new, y_new = small_study(10, 40, 0.3, 0.8)
    rng = np.random.default_rng(1)
    lost, model = rng.random(X.shape) < 0.15, mv.SurrogateRegression(burn_in=300, draws=400)
    model.set_params(missing="mean").fit(X.mask(lost), y, W.mask(rng.random(W.shape) < 0.1))
    errors, sd = (model.imputed_[:40] - X).to_numpy(), model.imputed_sd_[:40].to_numpy()
    assert model.draws_["tau2"].mean() == pytest.approx(0.09, abs=0.02)
    assert np.std(errors[lost] / sd[lost]) == pytest.approx(1, abs=0.25)
    assert_allclose([errors[~lost], sd[~lost]], 0, atol=1e-12)
    band = model.predict_interval(new.mask(rng.random(new.shape) < 0.5))
    assert 0.92 < y_new.between(band["lower"], band["upper"]).mean() < 0.98


@pytest.mark.filterwarnings("ignore:.*The chains mix poorly")
@pytest.mark.parametrize("labelled", [True, False])
def test_compare_takes_a_ridge_beside_the_surrogate_model(labelled):
    X, y, W, *_ = small_study(5, 30, 0.7, 0.5)
    alone = mv.cross_validate(mv.LinearRidge(), X, y[:30])
    if not labelled:
        X, y, W = X.reindex(y.index).to_numpy(), y.to_numpy(), W.to_numpy()
    models = {"ridge": mv.LinearRidge(), "gibbs": mv.SurrogateRegression(burn_in=50, draws=50)}
    result = mv.compare(models, X, y, surrogate=W)
    assert_allclose(result["ridge"].scores, alone.scores)
    assert result["gibbs"].predictions.index.equals(alone.predictions.index)
    assert [len(result[name].splits[0][0]) for name in models] == [24, 194]
    assert "mse" in str(result)
