import dask.array as da
import numpy as np
import pandas as pd
import pytest
from cases import CASES, table
from scipy import sparse, stats
from scipy.special import softmax

import multiview as mv
from multiview.adaptive import single_effects
from multiview.adaptive.score_statistics import Scores

FAMILIES = {name: case for name, case in CASES.items() if name not in ("probit", "breslow")}


def study(effects, n=150, seed=0):
    """Training and new samples of a linear model with noise of variance 1."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n + 1000, len(effects)))).add_prefix("g")
    y = X @ effects + rng.normal(size=len(X))
    return X[:n], y[:n], X[n:], y[n:]


def test_one_effect_has_the_posterior_of_the_plain_marginal_likelihoods():
    X, y, *_ = study(np.r_[0.4, np.zeros(19)], 40)
    X, y = X.to_numpy(), y.to_numpy()
    ridge = mv.LinearRidge(50.0, standardize=False, fit_intercept=False).fit(X, y)
    scores = Scores(ridge.result_.training)
    seen, prior, variance = scores.root()[0] @ X, np.full(20, 0.025), scores.dispersion
    summaries = single_effects.Summaries(
        scores.residual[0] @ X / variance, seen.T @ seen / variance
    )
    fit = single_effects.fit(summaries, prior, 0.5, np.array([0.2]), 1)
    noise = variance * (np.eye(40) + X @ X.T / 50)
    logs = [stats.multivariate_normal(cov=noise + 0.2 * np.outer(x, x)).logpdf(y) for x in X.T]
    logs.append(stats.multivariate_normal(cov=noise).logpdf(y))
    np.testing.assert_allclose(fit.inclusion, softmax(logs + np.log([*prior, 0.5]))[:-1], 1e-6)


@pytest.mark.parametrize("widths", [(30, 50), (4, 5)])
@pytest.mark.parametrize("case", FAMILIES.values(), ids=FAMILIES)
@pytest.mark.slow
def test_every_response_gives_one_linear_model_that_saves(case, widths, tmp_path):
    X, y = case.data(n=70, widths=widths)
    model = mv.Adaptive(case.model(unpenalized="z", cv=3)).fit(X, y)
    eta = np.hstack(list(X.values())) @ table(model.coef_) + np.asarray(model.intercept_)
    np.testing.assert_allclose(table(model.linear_predictor(X)), eta, atol=1e-9)
    model.save(tmp_path / "model")
    loaded = mv.load(tmp_path / "model")
    pd.testing.assert_series_equal(loaded.inclusion_, model.inclusion_)
    pd.testing.assert_frame_equal(loaded.coef_table(), model.coef_table())
    assert repr(loaded) == repr(model)


def test_a_sparse_truth_is_found_and_a_dense_one_costs_little():
    for effects, margin in [(np.r_[1, -1, 0.8, np.zeros(597)], 0.3), (np.full(600, 0.07), -0.02)]:
        X, y, new, truth = study(effects)
        model, ridge = mv.Adaptive(mv.LinearRidge()).fit(X, y), mv.LinearRidge().fit(X, y)
        assert model.score(new, truth) > ridge.score(new, truth) + margin
        assert ((model.inclusion_ > 0.9) == (np.abs(effects) > 0.5)).all()


def test_twins_share_a_credible_set():
    X, y, *_ = study(np.r_[1, np.zeros(199)])
    model = mv.Adaptive(mv.LinearRidge()).fit(X.assign(twin=X["g0"]), y)
    assert model.credible_sets_.index.tolist() == [(1, "x", "g0"), (1, "x", "twin")]
    np.testing.assert_allclose(model.credible_sets_["probability"], 0.5)
    assert [text.get_text() for text in model.plot.inclusion().texts] == ["set 1"] * 2


@pytest.mark.parametrize("matters", [True, False])
def test_spread_is_learnt(matters):
    spread = np.exp(np.linspace(-2.5, 1.5, 200))
    effects = np.random.default_rng(1).normal(size=200) * (spread if matters else 1.3) / 7
    X, y, *_ = study(effects)
    model = mv.Adaptive(mv.LinearRidge()).fit(X * spread, y)
    assert model.spread_ == ("followed" if matters else "ignored")


INSIDE = np.arange(1000) < 100
CODATA = {
    "continuous": np.where(INSIDE, 0.05, 1) * np.random.default_rng(2).uniform(size=1000),
    "categorical": (np.arange(1000) // 100).astype(str),
    "set": INSIDE,
    "sets": [["a"] * bool(inside) + [f"b{j % 7}"] for j, inside in enumerate(INSIDE)],
}


@pytest.mark.parametrize("kind", CODATA)
@pytest.mark.slow
def test_useful_codata_helps_and_useless_codata_costs_nothing(kind):
    X, y, new, truth = study(INSIDE * np.random.default_rng(1).choice([-0.2, 0.2], 1000), 200)
    useful = pd.DataFrame({"note": CODATA[kind]}, X.columns)
    useless = useful.sample(frac=1, random_state=0).set_axis(X.columns)
    plain, helped, misled = (
        mv.Adaptive(mv.LinearRidge(), codata).fit(X, y)
        for codata in (None, {"x": useful[::-1]}, {"x": useless})
    )
    assert helped.score(new, truth) > plain.score(new, truth) + 0.15
    assert misled.score(new, truth) > plain.score(new, truth) - 0.01
    assert helped.codata_.loc[("x", "note"), "kind"] == kind
    assert helped.codata_["probability"].item() > 0.99 > 0.6 > misled.codata_["probability"].item()


@pytest.mark.parametrize("store", [sparse.csr_array, lambda x: da.from_array(x, (40, 50))])
def test_storage_changes_nothing(store):
    X, y, *_ = study(np.r_[1, np.zeros(119)], 60)
    X, y = X.clip(lower=0).to_numpy(), y.to_numpy()
    found = [mv.Signature(mv.Adaptive(mv.LinearRidge()), 4).fit(x, y).coef_ for x in (X, store(X))]
    np.testing.assert_allclose(*found, atol=1e-5)


def test_pairs_kernels_weights_offsets_and_missing_values_combine():
    X, y = CASES["poisson"].data(n=80, widths=(30, 30))
    X["b"].columns, X["k"] = X["a"].columns, X["a"] ** 2
    X["a"].iloc[0, 0] = np.nan
    ridge = mv.PoissonRidge(pairs=("a", "b"), kernels={"k": "gaussian"}, missing="mean", cv=3)
    weights, offset = 1.0 + np.arange(80) % 2, np.linspace(0, 0.5, 80)
    model = mv.Adaptive(ridge).fit(X, y, sample_weight=weights, offset=offset)
    assert weights @ model.predict(X, offset=offset) == pytest.approx(weights @ y, rel=0.02)


@pytest.mark.parametrize(
    ("codata", "message"),
    [({"y": None}, "codata"), ({"x": [1]}, "DataFrame"), ({"x": pd.Series([1], ["a"])}, "index")],
)
def test_bad_codata_is_refused(codata, message):
    with pytest.raises(mv.InputError, match=message):
        mv.Adaptive(mv.LinearRidge(), codata).fit(*study(np.ones(5), 30)[:2])


def test_work_that_is_put_off_shows_no_bar_under_progress_false(tmp_path, monkeypatch):
    monkeypatch.setattr("multiview.progress.tqdm", lambda **bar: pytest.fail(bar["desc"]))
    X, y = mv.datasets.simulate("linear", 40, {"x": 5}, signal={"x": 2})
    model = mv.Signature(mv.LinearRidge(progress=False), size=2).fit(X, y)
    model.save(tmp_path / "model.mv")
    assert len(mv.load(tmp_path / "model.mv").path_)
