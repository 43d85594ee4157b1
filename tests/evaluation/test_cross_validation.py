"""Outer cross-validation."""

import numpy as np
import pandas as pd
import pytest
from cases import CASES
from lifelines.utils import concordance_index
from numpy.testing import assert_allclose
from sklearn import metrics
from sklearn.base import clone

import multiview as mv


def test_each_fold_is_a_fresh_fit_on_its_training_rows(case):
    X, y = case.data()
    X["a"].iloc[::7, :3] = np.nan
    X["b"] = X["b"].iloc[4:]
    model = case.model(unpenalized="z", missing="mean", cv=3)
    result = mv.cross_validate(model, X, y, cv=3)
    train, _ = result.splits[1]
    by_hand = clone(model).fit({k: v[v.index.isin(train)] for k, v in X.items()}, y.loc[train])
    assert_allclose(result.penalties.loc[0, 1], by_hand.penalties_, rtol=1e-6)
    assert sorted(result.predictions.index) == sorted(y.index)
    assert result.summary().notna().all(axis=None)
    assert not hasattr(model, "penalties_")


@pytest.mark.filterwarnings("ignore:.*lies far outside")
def test_a_held_out_row_cannot_change_the_other_predictions_of_its_fold():
    X, y = CASES["linear"].data()
    before = mv.cross_validate(mv.LinearRidge(), X, y).predictions
    X["a"].iloc[0] += 100
    y.iloc[0] = -50
    after = mv.cross_validate(mv.LinearRidge(), X, y).predictions
    mates = before.index[before["fold"] == before["fold"].loc[y.index[0]]].drop(y.index[0])
    assert_allclose(after.loc[mates, "predicted"], before.loc[mates, "predicted"], atol=1e-12)


@pytest.mark.parametrize(("name", "chance"), [("linear", 0), ("logistic", 0.5), ("efron", 0.5)])
@pytest.mark.slow
def test_permuted_labels_score_at_chance(name, chance):
    X, y = CASES[name].data(n=150, widths=(8, 200))
    measure = {"linear": "pearson", "logistic": "auc", "efron": "c_index"}[name]

    def mean(y):
        return mv.cross_validate(CASES[name].model(cv=3), X, y, cv=3).scores[measure].mean()

    permuted = [mean(y.sample(frac=1, random_state=seed).set_axis(y.index)) for seed in range(8)]
    assert abs(np.mean(permuted) - chance) < 3 * np.std(permuted, ddof=1) / np.sqrt(8)
    assert mean(y) > max(permuted)


def test_measures_agree_with_other_libraries():
    def first_fold(name):
        result = mv.cross_validate(CASES[name].model(tuning="ml"), *CASES[name].data(n=60), cv=2)
        return result.predictions.query("fold == 0"), result.scores.iloc[0]

    rows, scores = first_fold("linear")
    assert scores["r2"] == pytest.approx(metrics.r2_score(rows.observed, rows.predicted))
    rows, scores = first_fold("logistic")
    assert scores["brier"] == pytest.approx(metrics.brier_score_loss(rows.observed, rows["p(1)"]))
    rows, scores = first_fold("multinomial")
    chances = rows.filter(like="p(")
    assert scores["log_loss"] == pytest.approx(metrics.log_loss(rows.observed, chances))
    auc = metrics.roc_auc_score(rows.observed, chances, multi_class="ovr")
    assert scores["auc"] == pytest.approx(auc)
    rows, scores = first_fold("efron")
    assert scores["c_index"] == pytest.approx(concordance_index(rows.time, -rows.risk, rows.event))


@pytest.mark.slow
def test_repeats_groups_strata_and_processes():
    X, y = CASES["efron"].data(n=60)
    groups = pd.Series(np.arange(60) // 3, y.index)
    options = {"cv": mv.Folds(3, 2), "groups": groups, "strata": np.arange(60) % 2, "horizon": 9}
    one, two = (mv.cross_validate(mv.CoxRidge(cv=3), X, y, n_jobs=j, **options) for j in (1, 2))
    assert_allclose(one.scores, two.scores, rtol=1e-6)
    assert one.horizon == 9
    assert one.predictions.groupby("repeat").size().tolist() == [60, 60]
    assert all(set(groups[train]).isdisjoint(groups[test]) for train, test in one.splits)


def test_a_gram_block_is_sliced_by_fold():
    X, y = CASES["logistic"].data()
    a, model = X["a"].to_numpy(), mv.LogisticRidge(standardize=False, tuning="ml")
    gram, plain = (mv.cross_validate(model, {"a": block}, y) for block in (mv.Gram(a @ a.T), a))
    assert_allclose(gram.scores, plain.scores, rtol=1e-5)


def test_a_rare_level_and_a_rare_class_do_not_stop_the_folds():
    X, y = CASES["logistic"].data()
    X["z"]["site"] = ["rare"] + ["x", "y"] * 22
    y.iloc[1] = 2
    with pytest.warns(mv.MultiviewWarning) as caught:
        result = mv.cross_validate(mv.LogisticRidge(cv=3), X, y, cv=3)
    assert any("no training sample has 'rare'" in str(w.message) for w in caught)
    assert np.isfinite(result.scores["log_loss"]).all()


def test_compare_shares_samples_and_folds():
    X, y = CASES["linear"].data()
    X["b"] = X["b"].iloc[5:]
    models = {"z": (mv.LinearRidge(unpenalized="z"), ["z"]), "all": mv.LinearRidge(missing="drop")}
    with pytest.warns(mv.MultiviewWarning, match="Dropped 5|Comparing on the 40"):
        result = mv.compare(models, X, y)
    assert result["z"].predictions.index.equals(result["all"].predictions.index)
    gap = result["all"].scores["mse"] - result["z"].scores["mse"]
    row = result.summary().loc["all", "mse"]
    assert row["difference"] == pytest.approx(gap.mean())
    assert row["difference_se"] == pytest.approx(gap.std() * np.sqrt(1 / 5 + 1 / 4))


@pytest.mark.slow
def test_block_importance_tells_signal_from_noise():
    X, y = mv.datasets.simulate("linear", 150, {"a": 10, "b": 10, "c": 10}, signal={"a": 2})
    model = mv.LinearRidge({"a:b": 0.0}, pairs=[("a", "b")], prefer=["a"], standardize={"c": True})
    table = mv.block_importance(model, X, y).summary()
    assert table.loc["a", "loss"] > 3 * table.loc["a", "se"]
    assert table.loc[["b", "c"], "loss"].abs().max() < 0.1


def test_samples_labelled_by_two_levels():
    X, y = CASES["linear"].data()
    index = pd.MultiIndex.from_product([range(15), list("xyz")], names=["patient", "trial"])
    result = mv.cross_validate(mv.LinearRidge(9), X["a"].set_axis(index), y.set_axis(index), "loo")
    assert result.predictions.index.tolist() == index.tolist()
