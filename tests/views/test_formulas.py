import json
import zipfile

import formulaic
import numpy as np
import pytest
from cohorts import cohort

import multiview as mv

X, Y = cohort()
NEW = cohort(40, seed=1)[0]


def model_of(formula, **options):
    return mv.LinearRidge(unpenalized="clinical", formulas={"clinical": formula}, **options)


@pytest.mark.parametrize(
    "formula",
    [
        "bs(age, df=4, extrapolation='extend') + stage",
        "age * stage + np.log(marker)",
        "age:stage + I(marker**2)",
        "C(stage, contr.treatment('II')) + poly(age, 2) + center(marker)",
        "C(stage, contr.sum) * scale(age)",
        "C(stage, levels=['III', 'II', 'I']) + cr(age, df=3, constraints='center')",
    ],
)
def test_formulas_equal_formulaics_own_design_and_survive_saving(formula, tmp_path):
    design = formulaic.model_matrix(formula, X["clinical"])
    by_hand = {"clinical": design.drop(columns="Intercept"), "rna": X["rna"]}
    plain = mv.LinearRidge(9.0, unpenalized="clinical").fit(by_hand, Y["number"])
    model = model_of(formula, penalties=9.0).fit(X, Y["number"])
    assert model.coef_.index.equals(plain.coef_.index)
    np.testing.assert_allclose(model.coef_, plain.coef_, atol=1e-8)
    model.save(tmp_path / "model")
    new = NEW | {"clinical": design.model_spec.get_model_matrix(NEW["clinical"])}
    np.testing.assert_allclose(mv.load(tmp_path / "model").predict(NEW), plain.predict(new))


def test_knots_are_learnt_within_each_fold():
    model, train, test = model_of("cr(age, df=4)", penalties=9.0), np.arange(120), np.r_[120:200]
    held_out = mv.cross_validate(model, X, Y["number"], cv=[(train, test)]).predictions
    model.fit({k: v.iloc[train] for k, v in X.items()}, Y["number"].iloc[train])
    np.testing.assert_allclose(held_out["predicted"], model.predict(X).iloc[test])


@pytest.mark.parametrize("wrap", [lambda model: model, mv.NormalGamma, mv.SparseLinearRidge])
def test_only_the_formulas_columns_are_read_and_may_be_missing(wrap):
    clinical = X["clinical"].assign(name=X["clinical"].index, marker=np.nan)
    clinical = clinical.rename(columns={"age": "age (y)"})
    clinical.iloc[0, 0] = np.nan
    blocks, formula = X | {"clinical": clinical}, "bs(`age (y)`, df=4) + stage"
    with pytest.warns(mv.MultiviewWarning, match="Dropped 1 of 200"):
        wrap(model_of(formula, missing="drop")).fit(blocks, Y["number"])
    model = wrap(model_of(formula, missing="mean")).fit(blocks, Y["number"])
    first = {"clinical": clinical.iloc[:1, :2], "rna": X["rna"][:1]}
    assert model.predict(first).iloc[0] == pytest.approx(model.predict(blocks).iloc[0])
    assert model.joint_tests()["df"].tolist() == [4, 2]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("weight", "names 'weight'"),
        ("y ~ age", "names a response"),
        ("age +* (", "cannot be read"),
        ("print(age)", "cannot call print"),
        ("I(age.__class__)", "names 'age.__class__'"),
        ("I([a for a in age])", "cannot have"),
        ("C(stage, contr.treatment('IV'))", "levels are"),
        ("1", "no term"),
    ],
)
def test_bad_formulas_are_refused(formula, message):
    with pytest.raises(mv.InputError, match=message):
        model_of(formula).fit(X, Y["number"])


def test_an_edited_file_runs_no_code(tmp_path):
    model_of("log(marker)").fit(X, Y["number"]).save(tmp_path / "model")
    code = json.dumps(f"open({str(tmp_path / 'ran')!r}, 'w')")[1:-1].encode()
    with zipfile.ZipFile(tmp_path / "model") as old, zipfile.ZipFile(tmp_path / "new", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"log(marker)", code))
    with pytest.raises(mv.InputError, match="cannot call open"):
        mv.load(tmp_path / "new").predict(NEW)
    assert not (tmp_path / "ran").exists()


def test_a_term_plot_shows_the_change_in_the_prediction():
    model = model_of("bs(age, df=4) + stage * marker").fit(X, Y["number"])
    ages, effect = model.plot.term("age").lines[1].get_data()
    new = {k: v.iloc[[0] * len(ages)].reset_index(drop=True) for k, v in X.items()}
    new["clinical"]["age"] = ages
    np.testing.assert_allclose(np.diff(effect), np.diff(model.predict(new)), atol=1e-10)
    assert [ax.get_xlabel() for ax in model.plot.terms()] == ["age", "stage", "marker"]
    assert len(model.plot.term("marker").get_legend().texts) == 3


@pytest.mark.parametrize("spline", ["bs(age, df=4)", "cr(age, df=4)"])
@pytest.mark.filterwarnings("ignore:The prediction for")
def test_a_value_far_outside_a_splines_knots_is_named(spline):
    model = model_of(spline).fit(X, Y["number"])
    model.predict(X | {"clinical": X["clinical"].assign(age=81.0)})
    with pytest.warns(mv.MultiviewWarning, match="age.*was fitted from 30.* to 79.*extrapolated"):
        model.predict(X | {"clinical": X["clinical"].assign(age=12.0)})
