"""`mv.r.compare`."""

import numpy as np
import pytest
from problems import ESTIMATORS, simulated

import multiview as mv


@pytest.mark.filterwarnings("ignore:Having block")  # in these patients, RNA goes with purity
@pytest.mark.parametrize("model", ESTIMATORS)
def test_compare_explains_every_difference_on_acc(R, model):
    acc = mv.datasets.load_acc()
    y = acc.outcomes[{"linear": "purity", "logistic": "c1a", "cox": ["time", "event"]}[model]]
    y = y.dropna().iloc[:45]
    if model == "cox":
        y["time"] //= 200
    hostile = 'mirna"); stop("injected'
    blocks = {name: name for name in ("clinical", "rnaseq", "copy_number")} | {hostile: "mirna"}
    X = {name: acc.views[own].filter(y.index, axis=0) for name, own in blocks.items()}
    penalties = {"rnaseq": 500, "copy_number": 900, hostile: 2000, "rnaseq:copy_number": 100}
    estimator = ESTIMATORS[model](
        penalties, unpenalized="clinical", pairs=[("rnaseq", "copy_number")], missing="mean", cv=5
    )
    table = mv.r.compare(estimator, X, y)
    assert len(table) == 4
    assert (table["with_r_conventions"].iloc[:2] < 1e-6).all()
    assert "unexplained" not in table["reason"].tolist()
    assert "by 0.001" in table.loc["linear predictor", "reason"]
    assert ("tied times" in table.loc["linear predictor", "reason"]) == (model == "cox")


def test_compare_finds_no_difference_where_there_is_none(R):
    problem = simulated("logistic", n=30)
    options = {"standardize": False, "fit_intercept": False, "kernels": {"c": "gaussian"}}
    model = mv.LogisticRidge(problem.penalties, cv=3, **options).fit(problem.blocks, problem.y)
    table = mv.r.compare(model, problem.blocks, problem.y)
    assert (table["largest_difference"] < 1e-6).all()
    assert (table["reason"] == "").all()


def test_compare_with_sbr(R):
    problem = simulated("linear")
    model = mv.LinearRidge(tuning="ml", standardize=False, fit_intercept=False)
    table = mv.r.compare(model, problem.blocks, problem.y, package="sbr")
    assert (table["with_r_conventions"] < 1e-6).all()


def test_folds_come_straight_from_r(R):
    problem = simulated("cox")
    folds = R("function(y) CVfolds(Surv(y[, 1], y[, 2]), nrepeat = 2)", ["multiridge"], y=problem.y)
    result = mv.cross_validate(problem.ours(), problem.with_unpenalized(), problem.y, folds)
    assert result.scores.index.levshape == (2, 10)
    assert np.array_equal(result.splits[3][1] + 1, folds[3])


def test_a_model_that_r_lacks_is_refused():
    with pytest.raises(mv.InputError, match="no counterpart of PoissonRidge"):
        mv.r.compare(mv.PoissonRidge(), None, None)
