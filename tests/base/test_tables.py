import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import CASES, Plain, table
from cohorts import cohort

import multiview as mv

X, Y = cohort()


@pytest.mark.parametrize(
    ("estimator", "reference", "y"),
    [
        (mv.LinearRidge, sm.OLS, Y["number"]),
        (mv.LogisticRidge, sm.Logit, Y["case"]),
        (mv.LogisticRidge, sm.MNLogit, Y["case"] + Y["event"]),
        (mv.PoissonRidge, sm.Poisson, Y["case"] + Y["event"]),
    ],
)
def test_coef_table_equals_statsmodels(estimator, reference, y, tmp_path):
    design = pd.get_dummies(X["clinical"], drop_first=True, dtype=float)
    theirs = reference(y, sm.add_constant(design)).fit(disp=0)
    estimator(unpenalized="x").fit(design, y).save(tmp_path / "model")
    ours = mv.load(tmp_path / "model").coef_table()
    for name, values in {"coef": theirs.params, "se": theirs.bse, "p": theirs.pvalues}.items():
        np.testing.assert_allclose(ours[name], table(values)[1:].T.ravel(), rtol=1e-5)
    assert ("ratio" in ours) == (estimator is not mv.LinearRidge)


def test_a_joint_test_is_the_f_test_whatever_the_reference_level():
    theirs = sm.OLS.from_formula("number ~ age + stage", X["clinical"].join(Y)).fit()
    for formula in ("age + stage", "age + C(stage, contr.treatment('III'))"):
        model = mv.LinearRidge(unpenalized="x", formulas={"x": formula})
        ours = model.fit(X["clinical"], Y["number"]).joint_tests()["p"].iloc[1]
        assert ours == pytest.approx(sm.stats.anova_lm(theirs, typ=2).loc["stage", "PR(>F)"])


def test_a_sparse_models_errors_are_near_those_of_a_refit_on_its_selection():
    model = mv.NormalGamma(mv.LogisticRidge(unpenalized="clinical")).fit(X, Y["case"])
    chosen = X | {"rna": X["rna"].loc[:, model.coef_["rna"] != 0]}
    refit = mv.LogisticRidge(unpenalized=list(X)).fit(chosen, Y["case"]).coef_table()
    np.testing.assert_allclose(model.coef_table()["se"], refit["se"][:4], rtol=0.1)


def test_survival_intervals_equal_the_delta_method_in_feature_space():
    case = CASES["breslow"]
    blocks, y = case.data()
    penalties = {"a": 30.0, "b": 50.0}
    model = case.model(penalties, unpenalized="z", standardize=False).fit(blocks, y)
    plain, (time, event) = Plain(case, blocks, y, penalties), y.to_numpy(float).T
    at_risk = (time >= time[(event > 0) & (time <= 6), None]) * np.exp(plain.eta[:, 0])
    jumps = 1 / at_risk.sum(axis=1)
    slopes = plain.design - jumps**2 @ at_risk @ plain.design / jumps.sum()
    variance = np.diag(slopes @ plain.covariance @ slopes.T) + jumps @ jumps / jumps.sum() ** 2
    ours = model.predict_survival_interval(blocks, 6)
    spread = np.log(np.log(ours["lower"]) / np.log(ours["survival"]))
    np.testing.assert_allclose(spread, 1.959964 * np.sqrt(variance), rtol=1e-5)


def test_a_risk_score_whose_effect_fades_fails_the_test_of_proportional_hazards():
    model = mv.CoxRidge(unpenalized="clinical").fit(X, Y[["time", "event"]])
    new, y = cohort(1500, seed=5)
    early = y["time"] < 0.3
    y.loc[~early, "time"] = np.random.default_rng(0).permutation(y.loc[~early, "time"])
    found = model.check_proportional_hazards(new, y[["time", "event"]])
    assert found.loc[("penalized", "risk score"), "p"] < 0.001
    assert "penalized" not in model.check_proportional_hazards(X, Y[["time", "event"]]).index


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_explanations_sum_to_the_contributions(case):
    blocks, y = case.data()
    model = case.model(20.0, unpenalized="z").fit(blocks, y)
    last = model.classes_[-1] if case.columns > 1 else None
    whole = model.explain(blocks, 1000, column=last)
    sums = whole.groupby("sample", sort=False)["contribution"].sum()
    expected = table(model.contributions(blocks))[:, case.columns - 1 :: case.columns].sum(axis=1)
    np.testing.assert_allclose(sums, expected, atol=1e-10)
    top = model.explain(blocks, 3, column=last)
    pd.testing.assert_frame_equal(top, whole.groupby("sample").head(3))
    (sample, _), row = next(top.iterrows())
    assert row["value"] == blocks[row["block"]].loc[sample, row["feature"]]


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("wrap", [lambda model: model, mv.NormalGamma])
def test_survival_is_recomputed_from_the_exported_table(wrap, suffix, tmp_path):
    blocks = X | {"rna": X["rna"].rename(columns={"g0": "MARCH1", "g1": "=1+1"})}
    site = pd.Series(np.arange(200) % 2, Y.index)
    model = wrap(mv.CoxRidge(unpenalized="clinical")).fit(blocks, Y[["time", "event"]], strata=site)
    model.export(path := tmp_path / f"model.{suffix}")
    rows = dict(list((pd.read_csv if suffix == "csv" else pd.read_excel)(path).groupby("kind")))
    names = rows["coefficient"]["feature"]
    assert {"'" * (suffix == "csv") + name for name in ("MARCH1", "=1+1")} <= set(names)
    values = pd.get_dummies(blocks["clinical"], prefix_sep="=", dtype=float).join(blocks["rna"])
    eta = values[names.str.lstrip("'")] @ rows["coefficient"]["coef"].to_numpy()
    hazard = rows["baseline"].query("time <= 1").groupby("stratum")["cumulative_hazard"].last()
    alive = np.exp(-site.map(hazard) * np.exp(eta + rows["intercept"]["coef"].item()))
    np.testing.assert_allclose(alive, model.predict_survival(blocks, 1, strata=site)[1])


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_exported_table_gives_each_linear_predictor(case):
    blocks, y = case.data()
    model = case.model(20.0).fit(blocks, y)
    rows = model.export().query("kind in ['intercept', 'coefficient']")
    design = np.column_stack([np.ones(len(y)), *blocks.values()])
    eta = design @ rows["coef"].to_numpy().reshape(case.columns, -1).T
    np.testing.assert_allclose(eta, table(model.linear_predictor(blocks)), atol=1e-10)


@pytest.mark.parametrize("wrap", [None, mv.Adaptive, mv.Signature, mv.CompetingRisks])
def test_proportional_hazards_knows_its_training_samples_from_a_cohort_of_their_size(wrap):
    y, blocks = Y[["time", "event"]], {name: block.copy() for name, block in X.items()}
    model = mv.CoxRidge(unpenalized="clinical")
    model = (wrap(model) if wrap else model).fit(blocks, y)
    trained = model.check_proportional_hazards()
    pd.testing.assert_frame_equal(trained, model.check_proportional_hazards(X, y))
    other = model.check_proportional_hazards(X, y.assign(time=y["time"].to_numpy()[::-1]))
    assert other.index.difference(trained.index).tolist() == [("penalized", "risk score")]
    blocks["rna"].iloc[:] = blocks["rna"].to_numpy()[::-1]
    with pytest.raises(mv.InputError, match="changed in place"):
        model.check_proportional_hazards()


def test_a_sparsified_model_has_the_inference_of_its_posterior():
    dense = mv.LinearRidge(unpenalized="clinical").fit(X, Y["number"])
    ours, theirs = (m.coef_table().drop(columns="model_coef") for m in (dense.sparsify(), dense))
    pd.testing.assert_frame_equal(ours, theirs)
