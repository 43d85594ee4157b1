"""``transforms=``, against each step written the plain way."""

import tracemalloc
import warnings
from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import logit, ndtri
from scipy.stats import rankdata
from sklearn.base import clone

import multiview as mv

N, P = 60, 40


def counts(n=N, p=P, seed=0):
    rng = np.random.default_rng(seed)
    means = np.exp(rng.normal(1, 2, p) + rng.normal(size=(n, p)) + rng.normal(0, 0.5, (n, 1)))
    table = pd.DataFrame(rng.poisson(means), [f"s{seed}.{i}" for i in range(n)])
    table = table.add_prefix("g").astype(float)
    return table, np.log1p(table.iloc[:, :10]).sum(axis=1) + rng.normal(size=n)


def log_cpm(x, train):
    return np.log2((x + 0.5).div(x.sum(axis=1) + 1, axis=0) * 1e6)


def clr(x, train):
    shares, known = (table.div(table.sum(axis=1), axis=0) for table in (x, train))
    logs = np.log(shares.replace(0, known[known > 0].min(axis=None) / 2))
    return logs.sub(logs.mean(axis=1), axis=0)


def winsorize(x, train):
    low, high = train.quantile(0.01), train.quantile(0.99)
    return x.clip(low.where(low < high, train.min()), high.where(low < high, train.max()), axis=1)


PLAIN = {
    "log": lambda x, train: np.log(x.mask(x == 0, train[train > 0].min().fillna(1) / 2, axis=1)),
    "log_cpm": log_cpm,
    "clr": clr,
    "rank": lambda x, train: (x.rank(axis=1) - 0.5) / x.shape[1],
    "winsorize": winsorize,
    "within_cohort": lambda x, train: ((x - x.mean()) / x.std()).fillna(0),
}


def ridge(steps, **options):
    return mv.LinearRidge(20.0, transforms={"x": steps}, **options)


@pytest.mark.parametrize("step", PLAIN)
def test_a_step_equals_its_plain_form_in_the_fit_and_in_new_data(step, tmp_path):
    (X, y), (new, _) = counts(), counts(90)
    new, plain = new[N:], partial(PLAIN[step], train=X)
    model, by_hand = ridge(step).fit(X, y), ridge([]).fit(plain(X), y)
    model.save(tmp_path / "model.mv", training_data=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Block 'x' is unlike")
        for copy in (model, mv.load(tmp_path / "model.mv")):
            assert_allclose(copy.coef_, by_hand.coef_, atol=1e-10)
            assert_allclose(copy.predict_interval(new), by_hand.predict_interval(plain(new)))
    if step != "within_cohort":
        assert_allclose(model.predict(X.iloc[3]), model.predict(X).iloc[3])


def test_logit_and_normal_scores():
    X, y = counts(30)
    shares = (X + 1) / (X + 9)
    assert_allclose(ridge("logit").fit(shares, y).coef_, ridge([]).fit(logit(shares), y).coef_)
    distinct = X + np.random.default_rng(0).random(X.shape)
    for table in (distinct, X):
        scores = ndtri((table.rank() - 0.5) / 30)
        assert_allclose(
            ridge("normal_scores").fit(table, y).coef_, ridge([]).fit(scores, y).coef_, atol=1e-10
        )


def features(model, X):
    return model.result_.predictor.linear["x"].schema.select(mv.Views(X), False)


def test_normal_scores_and_ranks_of_large_tables_are_near_the_exact_ones():
    rng = np.random.default_rng(0)
    tall, wide = rng.lognormal(size=(500, 5)), rng.lognormal(size=(8, 20_000))
    wide[:, ::3] = 0.0
    scores = features(ridge("normal_scores").fit(tall, tall[:, 0]), tall).load(slice(0, 5))
    assert np.abs(scores - ndtri((rankdata(tall, axis=0) - 0.5) / 500)).mean() < 0.02
    ranks = features(ridge("rank").fit(wide, wide[:, 1]), wide).load(slice(0, 20_000))
    assert_allclose(ranks, (rankdata(wide, axis=1) - 0.5) / 20_000, atol=1 / 4096)


def test_filters_come_from_training_and_leave_the_library_size_alone():
    X, y = counts()
    model = ridge([mv.Filter(prevalence=0.6), "log_cpm", mv.Filter(most_variable=8)]).fit(X, y)
    common = log_cpm(X, X).loc[:, (X > 0).mean() >= 0.6]
    kept = common.loc[:, common.var().rank(ascending=False) <= 8]
    pd.testing.assert_series_equal(model.coef_, ridge([]).fit(kept, y).coef_)
    assert (
        np.flatnonzero(model.feature_importances_).tolist()
        == X.columns.get_indexer(kept.columns).tolist()
    )
    logged = ridge(mv.Filter(prevalence=0.6)).fit(np.log(X + 0.5), y)
    assert logged.coef_["x"].index.tolist() == common.columns.tolist()
    alone = ridge([mv.Filter(most_variable=8), "log"]).fit(X, y)
    assert_allclose(alone.predict(X[alone.coef_["x"].index]), alone.predict(X))


def test_steps_are_learnt_in_each_fold():
    X, y = counts()
    model = ridge(["log", mv.Filter(most_variable=10), "winsorize"])
    result = mv.cross_validate(model, X, y, 3)
    for train, test in result.splits:
        expected = clone(model).fit(X.loc[train], y[train]).predict(X.loc[test])
        assert_allclose(result.predictions.loc[test, "predicted"], expected)


@pytest.mark.parametrize("step", [*PLAIN, "normal_scores"])
def test_every_kind_of_storage_gives_the_same_fit(step, tmp_path):
    X, y = counts(30, 900)
    np.save(tmp_path / "x.npy", values := X.to_numpy())
    model = ridge([mv.Filter(prevalence=0.1), step])
    expected = model.fit(values, y.to_numpy()).predict(values)
    mapped = np.load(tmp_path / "x.npy", mmap_mode="r")
    for block in (sparse.csr_array(values), mapped, da.from_array(values, (11, 400))):
        assert_allclose(model.fit(block, y.to_numpy()).predict(block), expected)


@pytest.mark.parametrize("step", ["log_cpm", "rank", "within_cohort"])
@pytest.mark.slow
def test_a_sparse_block_is_not_made_dense(step):
    block = sparse.random_array(
        (200, 100_000), density=0.005, format="csc", rng=np.random.default_rng(0)
    )
    tracemalloc.start()
    ridge(step).fit(block, np.arange(200.0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200 * 100_000 * 8 / 2


@pytest.mark.slow
def test_every_response_and_wrapper_takes_transforms(case):
    X, y = case.data(n=60)
    raw = X | {"a": np.exp(X["a"] / 2)}
    logs = X | {"a": X["a"] / 2}
    options = {"unpenalized": "z", "cv": 3}
    wrappers = [lambda model: model, lambda model: mv.Signature(model, 3)]
    wrappers += [mv.Adaptive, partial(mv.NormalGamma, k=1, delta=3.0)] * (case.name != "probit")
    for wrap in wrappers:
        model = wrap(case.model(transforms={"a": "log"}, **options)).fit(raw, y)
        expected = wrap(case.model(**options)).fit(logs, y).linear_predictor(logs)
        assert_allclose(model.linear_predictor(raw), expected, atol=1e-5)


def test_pairs_kernels_and_gaps_are_transformed_too():
    X, y = counts()
    blocks = {"a": X.mask(X == 7), "b": X[5:] + 1, "k": X + 2}
    options = {"pairs": [("a", "b")], "kernels": {"k": "gaussian"}, "missing": "mean"}
    transforms = dict.fromkeys(blocks, "log")
    model = mv.LinearRidge(transforms=transforms, **options).fit(blocks, y)
    logs = {name: PLAIN["log"](block, block) for name, block in blocks.items()}
    assert_allclose(
        model.predict(blocks), mv.LinearRidge(**options).fit(logs, y).predict(logs), rtol=1e-5
    )


def test_a_signature_says_when_it_needs_every_feature():
    X, y = counts()
    with pytest.warns(mv.MultiviewWarning, match="'log_cpm' works across.*all 40 measured"):
        model = mv.Signature(ridge("log_cpm"), 3).fit(X, y)
    with pytest.raises(mv.InputError, match="lacks 37"):
        model.predict(X[model.selected_.get_level_values(1)])
    model = mv.Signature(ridge("log"), 3).fit(X, y)
    assert_allclose(model.predict(X[model.selected_.get_level_values(1)]), model.predict(X))


def test_a_reader_can_apply_the_exported_steps():
    X, y = counts()
    cohorts = pd.Series(np.repeat(["north", "south"], 30), X.index)
    model = ridge([mv.Filter(prevalence=0.5), "log_cpm", "winsorize", "within_cohort"])
    table = model.fit(X, y, cohorts=cohorts).export()
    step = table.query("kind == 'transform' and note.isna()").groupby("step")
    x = X.iloc[40][step.get_group(1)["feature"]]
    x = np.log2((x + 0.5) / (x.sum() + 1) * 1e6)
    limits = step.get_group(2).pivot(index="feature", columns="constant", values="value")
    x = x[limits.index].clip(limits["lowest"], limits["highest"])
    south = step.get_group(3).query("cohort == 'south'")
    moments = south.pivot(index="feature", columns="constant", values="value")
    x = (x - moments["mean"]) / moments["sd"]
    coef = table.query("kind == 'coefficient'").set_index("feature")["coef"]
    level = table.query("kind == 'intercept' or (kind == 'cohort' and cohort == 'south')")["coef"]
    expected = model.predict(X.iloc[40], cohorts="south")
    assert_allclose(level.sum() + coef @ x[coef.index], expected)
    assert table["note"].str.contains("log2").any()


def test_raw_counts_get_one_warning_that_names_the_step():
    X, y = counts()
    for work in (mv.Adaptive(mv.LinearRidge()).fit, partial(mv.cross_validate, mv.LinearRidge())):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            work(X, y)
        assert (
            sum(
                "looks like raw counts" in str(w.message) and "log_cpm" in str(w.message)
                for w in caught
            )
            == 1
        )
    genotypes = np.random.default_rng(0).binomial(2, 0.2, X.shape)
    assert not mv.LinearRidge().fit(genotypes, y.to_numpy()).result_.notes


@pytest.mark.parametrize(
    ("steps", "change", "message"),
    [
        ("logcpm", None, "Did you mean 'log_cpm'"),
        (["log", "log_cpm"], None, "needs the counts themselves"),
        (
            mv.Filter(prevalence=1.0),
            lambda X: X.mask(np.eye(N, P, dtype=bool), 0),
            "leaves nothing",
        ),
        ("log", lambda X: X.assign(g7=-2.0), "has -2 at sample 's0.0', feature 'g7'"),
        ("clr", lambda X: X.assign(g7=-2.0), "has -2 at sample 's0.0', feature 'g7'"),
        ("logit", None, "'logit' values from 0"),
        ("rank", lambda X: X.assign(g7=np.inf), "an infinity at sample 's0.0', feature 'g7'"),
        ([mv.Filter(prevalence=0.1), "log_cpm"], lambda X: X.assign(g7=np.nan), "NaN at sample"),
        ("log", lambda X: X.assign(g7=["a", "b"] * 30), "categorical column"),
    ],
)
def test_what_a_step_cannot_take_is_named(steps, change, message):
    X, y = counts()
    with pytest.raises(mv.InputError, match=message):
        ridge(steps).fit(X if change is None else change(X), y)


def test_a_change_in_place_is_noticed_before_saving_the_samples(tmp_path):
    X, y = counts()
    model = ridge("log").fit(X, y)
    X.iloc[0] += 5
    with pytest.raises(mv.InputError, match="changed in place"):
        model.save(tmp_path / "model.mv", training_data=True)


@pytest.mark.parametrize("step", ["log_cpm", "clr"])
def test_missing_genes_do_not_move_the_measured_ones(step, tmp_path):
    rng = np.random.default_rng(0)
    levels = np.append(np.full(5, 6.0), np.linspace(4, 8, 195))
    counts = rng.poisson(np.exp(levels + rng.normal(0, 0.5, (300, 200)))) * 1.0
    y = np.log(counts[:, :5]).sum(axis=1) + rng.normal(0, 0.1, 300)
    ridge = mv.LinearRidge(missing="mean", transforms={"rna": step})
    mv.Adaptive(ridge).fit({"rna": counts[:200]}, y[:200]).save(tmp_path / "model.mv")
    model, with_gaps = mv.load(tmp_path / "model.mv"), counts[200:].copy()
    with_gaps[:, -20:] = np.nan  # the most abundant, which have no effect
    moved = model.predict({"rna": with_gaps}) - model.predict({"rna": counts[200:]})
    assert abs(moved.mean()) < 0.05
