"""``missing="impute"``, rules by block, and indicators."""

import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import multiview as mv
from multiview.features.imputation.regressions import Regressions

pytestmark = pytest.mark.filterwarnings("ignore:X lacks")


def study(n=300, seed=0, noise=1.0):
    """Three factors drive every block, and y. The proteome shows them best."""
    rng = np.random.default_rng(seed)
    factors, samples = rng.normal(size=(n, 3)), pd.Index([f"s{i:04}" for i in range(n)])

    def block(width, sd, prefix):
        values = factors @ rng.normal(size=(3, width)) + sd * rng.normal(size=(n, width))
        return pd.DataFrame(values, samples).add_prefix(prefix)

    stage = pd.cut(factors[:, 0] + 0.3 * rng.normal(size=n), [-9, -0.5, 0.5, 9], labels=[*"ABC"])
    clinical = {
        "age": 60 + 8 * factors[:, 1] + 3 * rng.normal(size=n),
        "stage": stage.astype(object),
    }
    X = {
        "clinical": pd.DataFrame(clinical, samples),
        "rna": block(120, 3.0, "g"),
        "protein": block(60, 0.5, "p"),
    }
    return X, pd.Series(factors @ [1, 1, 2] + noise * rng.normal(size=n), samples)


def with_gaps(X):
    clinical, rna = X["clinical"].copy(), X["rna"].copy()
    clinical.iloc[::7, 0], clinical.iloc[::5, 1] = np.nan, None
    return {
        "clinical": clinical,
        "rna": rna.mask(np.random.default_rng(1).random(rna.shape) < 0.05),
        "protein": X["protein"].iloc[::2],
    }


def rows(X, labels):
    return {name: block.loc[block.index.intersection(labels)] for name, block in X.items()}


def r2(truth, predicted):
    return 1 - np.mean((truth - predicted) ** 2) / np.mean((truth - truth.mean(axis=0)) ** 2)


def test_cells_blocks_and_categories_are_predicted_for_new_samples():
    X, y = study(500)
    gappy, new = with_gaps(X), y.index[200:]
    model = mv.LinearRidge(missing="impute").fit(rows(gappy, y.index[:200]), y[:200])
    filled = model.impute(rows(gappy, new))
    absent = new.difference(gappy["protein"].index)
    assert r2(X["protein"].loc[absent].to_numpy(), filled["protein"].loc[absent].to_numpy()) > 0.75
    gaps = gappy["rna"].loc[new].isna().to_numpy()
    assert r2(X["rna"].loc[new].to_numpy()[gaps], filled["rna"].to_numpy()[gaps]) > 0.15
    assert_allclose(filled["rna"].to_numpy()[~gaps], X["rna"].loc[new].to_numpy()[~gaps])
    unstaged = new[gappy["clinical"].loc[new, "stage"].isna()]
    levels = filled["clinical"].loc[unstaged, ["stage=B", "stage=C"]]
    assert (levels >= 0).all(axis=None)
    assert (levels.sum(axis=1) <= 1 + 1e-12).all()
    assert r2((X["clinical"].loc[unstaged, "stage"] == "C").to_numpy() * 1, levels["stage=C"]) > 0.4


def test_pure_noise_is_imputed_about_as_well_as_by_its_mean():
    X, y = mv.datasets.simulate("linear", 400, {"a": 100, "b": 100, "c": 4}, correlation=0)
    rng = np.random.default_rng(0)
    gappy = {name: block.mask(rng.random(block.shape) < 0.1) for name, block in X.items()}
    gappy["b"] = X["b"].iloc[::2]
    model = mv.LinearRidge(missing="impute").fit(rows(gappy, y.index[:100]), y[:100])
    for name, filled in model.impute(rows(gappy, y.index[100:])).items():
        gaps = gappy[name].reindex(filled.index).isna().to_numpy()
        assert r2(X[name][100:].to_numpy()[gaps], filled.to_numpy()[gaps]) > -0.06, name


def test_a_regression_on_what_a_sample_has_is_the_plain_ridge():
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(60, 5)) + rng.normal(size=(60, 1))
    learnt = Regressions.learn(scores, np.array([0]), np.arange(60), together=True)
    ((_, _, predicted, _),) = learnt.predict(np.array([[np.nan, 1.0, np.nan, -0.5, 2.0]]))
    X = scores[:, [1, 3, 4]] - scores[:, [1, 3, 4]].mean(axis=0)
    coef = np.linalg.solve(X.T @ X + learnt.penalties * np.eye(3), X.T @ scores[:, 0])
    expected = scores[:, 0].mean() + ([1, -0.5, 2] - scores[:, [1, 3, 4]].mean(axis=0)) @ coef
    assert predicted.item() == pytest.approx(expected)


def test_the_model_is_the_ridge_on_the_imputed_table_and_never_imputes_from_y():
    X, y = study(120)
    gappy, options = with_gaps(X), {"penalties": 50.0, "standardize": False}
    model = mv.LinearRidge(missing="impute", **options).fit(gappy, y)
    filled = model.impute(gappy)
    assert_allclose(model.predict(gappy), mv.LinearRidge(**options).fit(filled, y).predict(filled))
    other = mv.LinearRidge(missing="impute", **options).fit(gappy, y[::-1].set_axis(y.index))
    assert_allclose(other.impute(gappy)["protein"], filled["protein"])


def test_complete_data_give_the_model_without_imputation():
    X, y = study(80)
    models = [mv.LinearRidge(missing=rule).fit(X, y) for rule in ("raise", "impute")]
    assert_allclose(models[1].coef_, models[0].coef_)


def test_a_prediction_depends_neither_on_the_other_samples_nor_on_the_order_of_training():
    X, y = study(100)
    gappy = with_gaps(X)
    model = mv.LinearRidge(missing="impute").fit(gappy, y)
    assert_allclose(model.predict(rows(gappy, y.index[34:36])), model.predict(gappy)[34:36])
    reverse = mv.LinearRidge(missing="impute").fit({k: v[::-1] for k, v in gappy.items()}, y)
    assert_allclose(reverse.predict(gappy), model.predict(gappy), rtol=1e-5, atol=1e-5)


def test_each_outer_fold_learns_its_own_imputation():
    X, y = study(100)
    gappy, model = with_gaps(X), mv.LinearRidge(missing=["impute", "indicator"])
    result = mv.cross_validate(model, gappy, y, 3)
    train, test = result.splits[1]
    expected = model.fit(rows(gappy, train), y[train]).predict(rows(gappy, test))
    assert_allclose(result.predictions.loc[test, "predicted"], expected[test], atol=1e-6)


@pytest.mark.parametrize("wrap", [lambda ridge: ridge, mv.Adaptive])
@pytest.mark.slow
def test_intervals_widen_by_what_imputation_leaves_unknown(wrap):
    X, y = study(900, noise=0.3)
    X["rna"] = X["rna"].iloc[:, :60]
    train, new = rows(X, y.index[:200]), rows(X, y.index[200:])
    lacking = {name: new[name] for name in ("clinical", "rna")}
    imputing, filling = (
        wrap(mv.LinearRidge(missing=k)).fit(train, y[:200]) for k in ("impute", "mean")
    )
    intervals = [
        m.predict_interval(x) for m, x in [(imputing, new), (imputing, lacking), (filling, lacking)]
    ]
    complete, imputed, by_mean = ((one["upper"] - one["lower"]).mean() for one in intervals)
    assert 1.5 * complete < imputed < 0.7 * by_mean
    assert y[200:].between(intervals[1]["lower"], intervals[1]["upper"]).mean() > 0.92


@pytest.mark.parametrize(
    "wrap",
    [
        lambda ridge: ridge,
        lambda ridge: mv.Ensemble(mv.Adaptive(ridge)),
        lambda ridge: mv.Signature(ridge, 4),
        mv.NormalGamma,
        mv.SparseLinearRidge,
    ],
)
@pytest.mark.slow
def test_every_wrapper_imputes_and_saves_it_without_any_sample(wrap, tmp_path):
    X, y = study(90)
    gappy = with_gaps(X)
    ridge = mv.LinearRidge(unpenalized=["clinical"], missing=["impute", "indicator"])
    model = wrap(ridge).fit(gappy, y)
    model.save(tmp_path / "model.mv")
    loaded = mv.load(tmp_path / "model.mv")
    assert_allclose(loaded.predict(gappy), model.predict(gappy))
    parts = loaded.contributions(gappy)
    assert_allclose(parts.sum(axis=1) + parts.attrs["constant"], model.predict(gappy))
    assert mv.validate(loaded, gappy, y).summary().loc["r2", "estimate"] == pytest.approx(
        r2(y, model.predict(gappy))
    )
    with zipfile.ZipFile(tmp_path / "model.mv") as archive:
        assert b"s0007" not in archive.read("model.json")
        arrays = [np.load(archive.open(k)) for k in archive.namelist() if k.endswith(".npy")]
    assert not any(np.isin(X["protein"].to_numpy(), a).any() for a in arrays if a.dtype == float)


@pytest.mark.parametrize("response", ["logistic", "multinomial", "ordinal", "poisson", "cox"])
def test_every_response_imputes(response, tmp_path):
    X, y = mv.datasets.simulate(response, 90, {"a": 3, "b": 60, "c": 60}, correlation=0.6)
    X["b"], X["a"] = X["b"][::2], X["a"].mask(X["a"] > 1.5)
    estimator = {"ordinal": mv.OrdinalRidge, "poisson": mv.PoissonRidge, "cox": mv.CoxRidge}
    make = estimator.get(response, mv.LogisticRidge)
    options = {"penalties": 30.0, "standardize": False, "unpenalized": ["a"]}
    model = make(missing="impute", **options).fit(X, y)
    filled = model.impute(X)
    expected = make(**options).fit(filled, y).linear_predictor(filled)
    assert_allclose(model.linear_predictor(X), expected, atol=1e-6)
    model.save(tmp_path / "model.mv", training_data=True)
    intervals = mv.load(tmp_path / "model.mv").linear_predictor_interval(X)
    assert_allclose(intervals, model.linear_predictor_interval(X), atol=1e-6)


def test_imputation_follows_transforms_formulas_and_kernels():
    X, y = study(120)
    gappy = with_gaps(X | {"protein": np.exp(X["protein"] + 8)})
    model = mv.LinearRidge(
        transforms={"protein": ["log", mv.Filter(most_variable=55)]},
        formulas={"clinical": "bs(age, df=3) + stage"},
        kernels={"rna": "gaussian"},
        missing="impute",
    ).fit(gappy, y)
    filled = model.impute(gappy)["protein"][1::2]
    assert filled.shape[1] == 55
    assert (
        np.corrcoef(filled.iloc[:, 0], X["protein"].loc[filled.index, filled.columns[0]])[0, 1]
        > 0.8
    )
    assert r2(y, model.predict(gappy)) > 0.7
    assert (
        model.explain(rows(gappy, y.index[1:3]), 200)
        .query("block == 'protein'")["value"]
        .isna()
        .any()
    )


def test_each_block_has_its_own_rule():
    X, y = study(70)
    gappy = with_gaps(X)
    rules = {"clinical": "drop", "rna": "mean", "protein": "impute"}
    with pytest.warns(
        mv.MultiviewWarning, match="Dropped 22 of 70 samples: 22 with NaN in block 'clinical'"
    ):
        model = mv.LinearRidge(missing=rules).fit(gappy, y)
    assert list(model.impute(X)) == ["protein"]
    with pytest.raises(mv.InputError, match="absent from block 'protein'"):
        mv.LinearRidge(missing={"clinical": "mean", "rna": "mean"}).fit(gappy, y)
    with pytest.raises(mv.InputError, match="Block 'rna' has NaN"):
        mv.LinearRidge(missing={"clinical": "mean", "protein": "mean"}).fit(gappy, y)
    with pytest.raises(mv.InputError, match="Did you mean 'protein'"):
        mv.LinearRidge(missing={"protien": "mean"}).fit(gappy, y)
    with pytest.raises(mv.InputError, match="has not learnt to impute block"):
        mv.validate(model, gappy, y, missing="impute")
    by_means = mv.validate(model, gappy, y, missing="mean").predictions["predicted"]
    means = (
        gappy["protein"]
        .loc[gappy["clinical"].dropna().index.intersection(gappy["protein"].index)]
        .mean()
    )
    by_hand = X | {"rna": gappy["rna"], "protein": gappy["protein"].reindex(y.index).fillna(means)}
    assert by_means.iloc[1] == pytest.approx(model.predict(by_hand).iloc[1])
    blocks = mv.block_importance(
        mv.LinearRidge(missing=rules | {"clinical": "impute"}), gappy, y, 3
    )
    assert blocks.summary().index.tolist() == list(X)


@pytest.mark.parametrize("rule", ["indicator", ["drop", "indicator"], ["mean", "impute"]])
def test_a_rule_that_makes_no_sense_is_refused(rule):
    with pytest.raises(mv.InputError, match="must be one rule"):
        mv.LinearRidge(missing=rule).fit(*study(30))


def test_what_cannot_be_imputed_is_refused_with_the_reason():
    X, y = study(30)
    with pytest.raises(mv.InputError, match="'k' cannot be imputed: it is an mv.Gram"):
        mv.LinearRidge(missing="impute").fit({"k": mv.Gram(X["rna"] @ X["rna"].T)}, y)
    with pytest.raises(mv.InputError, match="sampler"):
        mv.SurrogateRegression(missing="impute").fit(X["rna"][:20], y, surrogate=X["rna"])


def test_indicators_are_the_columns_that_a_user_would_add():
    X, y = study(120)
    clinical, protein = with_gaps(X)["clinical"][["age"]], X["protein"].iloc[::2]
    clinical = clinical.assign(weight=X["rna"]["g0"])
    lacks = ~y.index.isin(protein.index)
    y = y + 3 * lacks
    model = mv.LinearRidge(
        {"protein": np.inf}, unpenalized=["clinical", "(missing)"], missing=["mean", "indicator"]
    ).fit({"clinical": clinical, "protein": protein}, y)
    columns = clinical.fillna(clinical.mean()).assign(a=clinical["age"].isna() * 1, b=lacks * 1)
    expected = sm.OLS(y, sm.add_constant(columns)).fit()
    assert model.coef_["(missing)"].index.tolist() == ["clinical: age", "protein"]
    assert_allclose(model.coef_table()["coef"], expected.params[1:])
    as_empty_rows = {"clinical": clinical, "protein": protein.reindex(y.index)}
    assert_allclose(model.predict(as_empty_rows), expected.fittedvalues)
    assert model.n_features_in_ == len(model.feature_importances_) == 62


@pytest.mark.parametrize("response", ["linear", "logistic", "multinomial", "cox"])
def test_a_block_whose_presence_tells_the_outcome_is_named(response):
    data = mv.datasets.simulate(response, 200, {"a": 5, "b": 20}, signal={"a": 2})
    X, y = data
    eta = pd.DataFrame(data.linear_predictor).iloc[:, 0]
    make = {"linear": mv.LinearRidge, "cox": mv.CoxRidge}.get(response, mv.LogisticRidge)
    with pytest.warns(mv.MultiviewWarning, match="Having block 'b' is strongly tied"):
        make(1.0, missing="mean").fit(X | {"b": X["b"][eta > 0]}, y)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Having block")
        make(1.0, missing="impute").fit(X | {"b": X["b"][::2]}, y)
        make(1.0, missing=["mean", "indicator"]).fit(X | {"b": X["b"][eta > 0]}, y)


def test_a_small_panel_for_all_and_the_whole_assay_for_few():
    X, y = study(120)
    rna = X["rna"].copy()
    rna.iloc[np.arange(120) % 4 > 0, 12:] = np.nan
    with pytest.warns(mv.MultiviewWarning, match="Block 'rna' lacks about 6.% of its values"):
        model = mv.LinearRidge(missing="impute").fit({"rna": rna}, y)
    filled = model.impute({"rna": rna})["rna"]
    errors = [((one - X["rna"]) ** 2).sum().sum() for one in (filled, rna.fillna(rna.mean()))]
    assert errors[0] < errors[1]


def test_means_in_a_narrow_block_with_many_gaps_are_warned_of():
    X, y = study(120)
    panel = X["rna"].iloc[:, :30]
    panel = panel.mask(np.random.default_rng(0).random(panel.shape) < 0.7)
    with pytest.warns(mv.MultiviewWarning, match="too extreme.*'impute' does less harm"):
        mv.LinearRidge(missing="mean").fit({"panel": panel}, y)


def test_indicators_that_do_not_exist_are_explained():
    X, y = study(40)
    model = mv.LinearRidge(missing=["impute", "indicator"], unpenalized=["(missing)"])
    with pytest.raises(mv.InputError, match="no indicator"):
        model.fit(X, y)


def test_a_whole_panel_is_not_imputed_under_the_penalties_of_a_single_gap():
    """Its columns predict each other almost exactly, and nothing else predicts them."""
    rng, rna = np.random.default_rng(0), study(400)[0]["rna"]
    values = rng.normal(size=(400, 1)) + 0.05 * rng.normal(size=(400, 4))
    panel, y = pd.DataFrame(values, rna.index), pd.Series(values[:, 0], rna.index)
    model = mv.LinearRidge(1.0, missing="impute").fit({"rna": rna[:80], "p": panel[:80]}, y[:80])
    filled = model.impute({"rna": rna[80:], "p": panel[80:] * np.nan})["p"]
    errors = [((one - panel[80:]) ** 2).sum().sum() for one in (filled, panel[:80].mean())]
    assert errors[0] < 1.08 * errors[1]


@pytest.mark.parametrize("n_missing", [3, 8])
def test_the_interval_follows_the_conditional_variance_of_several_gaps(n_missing):
    rng, covariance = np.random.default_rng(0), 0.3 * np.eye(10) + 0.7
    X = rng.multivariate_normal(np.zeros(10), covariance, 600)
    model = mv.LinearRidge(missing="impute").fit(X, X.sum(axis=1) + 0.5 * rng.normal(size=600))
    interval = model.predict_interval(np.where(np.arange(10) < n_missing, np.nan, X[:1]))
    conditional = np.linalg.inv(np.linalg.inv(covariance)[:n_missing, :n_missing])
    sd = (interval["upper"] - interval["lower"]).item() / 3.92
    assert sd == pytest.approx(np.sqrt(conditional.sum() + 0.25), rel=0.2)


def test_the_interval_credits_what_the_rest_of_a_wide_block_says():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 1)) + 0.5 * rng.normal(size=(300, 100))
    y, new = 2 * X.mean(axis=1) + 0.5 * rng.normal(size=300), X[:1] * [*[np.nan] * 90, *[1] * 10]
    with warnings.catch_warnings(action="ignore", category=mv.MultiviewWarning):  # of many gaps
        imputed, filled = (
            mv.LinearRidge(missing=rule)
            .fit(X, y)
            .predict_interval(new)
            .eval("upper - lower")
            .item()
            for rule in ("impute", "mean")
        )
    assert imputed < filled / 2


@pytest.mark.parametrize("rule", ["impute", "mean"])
def test_blocks_that_are_never_measured_together_are_pointed_out(rule):
    rng = np.random.default_rng(0)
    X = {name: pd.DataFrame(rng.normal(size=(100, 5))) for name in "ab"}
    X, y = {"a": X["a"][:52], "b": X["b"][50:]}, pd.Series(rng.normal(size=100))
    with pytest.warns(mv.MultiviewWarning, match="Only 2 samples have both 'a' and 'b'"):
        mv.LinearRidge(missing=rule).fit(X, y)


@pytest.mark.parametrize("others_correlate", [0.0, 1.0])
def test_the_rest_of_a_wide_block_says_nothing_of_a_missing_cluster(others_correlate):
    rng = np.random.default_rng(0)
    X = others_correlate * rng.normal(size=(900, 1)) + rng.normal(size=(900, 100))
    X[:, :5] = rng.normal(size=(900, 1)) + 0.5 * rng.normal(size=(900, 5))
    y, X[300:, :5] = X[:, :5].sum(axis=1) + rng.normal(size=900), np.nan
    with warnings.catch_warnings(action="ignore", category=mv.MultiviewWarning):  # of the gaps
        models = [mv.LinearRidge(missing=rule).fit(X[:300], y[:300]) for rule in ("impute", "mean")]
        imputed, filled = (m.predict_interval(X[300:]).eval("upper - lower") for m in models)
    assert_allclose(imputed, filled, rtol=0.05)
