import numpy as np
import pandas as pd
import pytest
from cases import CASES
from scipy import stats

import multiview as mv


def test_forward_selection_equals_a_search_by_brute_force():
    X, y = CASES["linear"].data(n=40, widths=(20, 30))
    full = mv.LinearRidge(20.0, unpenalized="z").fit(X, y)
    wide = pd.concat([X["a"], X["b"]], axis=1, keys=["a", "b"])
    beta, values = (
        (full.coef_[wide.columns] * wide.std(ddof=0)).to_numpy(),
        stats.zscore(wide.to_numpy()),
    )
    forced = np.column_stack([np.ones(40), X["z"]])
    left = values - forced @ np.linalg.lstsq(forced, values, rcond=None)[0]
    metric = left.T @ left / 40 + np.diag(0.3 * np.maximum((values**4).mean(axis=0) / 3, 1) ** 0.5)

    def nearest(chosen):
        b = np.zeros(50)
        b[chosen] = np.linalg.solve(metric[np.ix_(chosen, chosen)], (metric @ beta)[chosen])
        return (b - beta) @ metric @ (b - beta), b

    chosen = []
    for _ in range(6):
        chosen.append(min(set(range(50)) - set(chosen), key=lambda j: nearest([*chosen, j])[0]))
    found = mv.Signature(full, 6).fit(X, y).coef_[wide.columns] * wide.std(ddof=0)
    np.testing.assert_allclose(found, nearest(chosen)[1], atol=1e-10)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
@pytest.mark.slow
def test_every_response_has_a_signature_that_reads_only_its_features(case, tmp_path):
    X, y = case.data(n=70)
    model = mv.Signature(case.model(20.0, unpenalized="z"), 4, cv=2).fit(X, y)
    assert len(model.selected_) == 2 + 4
    model.save(tmp_path / "model")
    loaded = mv.load(tmp_path / "model")
    few = {k: X[k][[f for b, f in model.selected_ if b == k]] for k in model.selected_.unique(0)}
    np.testing.assert_array_equal(loaded.linear_predictor(few), model.linear_predictor(X))
    pd.testing.assert_frame_equal(loaded.path_, model.path_)
    assert loaded.frequency_.sum() == 4


def test_the_automatic_size_finds_three_strong_features():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 200))
    y = X[:, :3].sum(axis=1) + rng.normal(size=150)
    model = mv.Signature(mv.Adaptive(mv.LinearRidge()), "auto").fit(X, y)
    assert model.selected_.get_level_values(1).tolist() == [0, 1, 2]
    assert model.frequency_.tolist() == [1, 1, 1]
    assert list(model.plot.path().lines[1].get_ydata()) == list(model.path_["r2"])


def test_one_of_many_alike_features_is_calibrated_in_a_large_study():
    rng = np.random.default_rng(1)
    level = rng.normal(size=2500)
    X, y = level[:, None] + rng.normal(0, 0.4, (2500, 30)), level + rng.normal(size=2500)
    predicted = mv.Signature(mv.LinearRidge(), 1).fit(X, y).predict(X)
    assert stats.linregress(predicted, y).slope == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("wrap", [lambda model: mv.Signature(model, 2), mv.NormalGamma])
def test_the_selection_of_competing_risks_is_all_that_a_prediction_needs(wrap):
    X, y = mv.datasets.simulate("cox", 200, {"x": 15}, informative=1, signal={"x": 1.5})
    X = X["x"]
    y["event"] *= 1 + (X["f3"] > 0.5)
    model = wrap(mv.CompetingRisks(mv.CoxRidge())).fit(X, y)
    panel = X[model.selected_.get_level_values("feature")]
    pd.testing.assert_frame_equal(model.predict_incidence(panel, 1), model.predict_incidence(X, 1))
    assert f"{panel.shape[1]} for all causes" in repr(model)


@pytest.mark.parametrize("block", ["z", "a", "b"])
def test_the_path_is_never_computed_from_changed_data(block, tmp_path):
    X, y = CASES["linear"].data()
    X = {name: values.to_numpy(copy=True) for name, values in X.items()}
    ridge = mv.LinearRidge(unpenalized="z", kernels={"b": "gaussian"})
    model = mv.Signature(ridge, 2).fit(X, y.to_numpy())
    X[block][3, 1] += 1
    with pytest.raises(mv.InputError, match="changed in place"):
        model.path_  # noqa: B018
    with pytest.warns(mv.MultiviewWarning, match="saved without"):
        model.save(tmp_path / "model")
    loaded = mv.load(tmp_path / "model")
    pd.testing.assert_series_equal(loaded.coef_, model.coef_)
    with pytest.raises(mv.InputError, match="lacks path_"):
        loaded.path_  # noqa: B018


def test_trying_the_selection_out_first_changes_no_choice(monkeypatch):
    X, y = mv.datasets.simulate("multinomial", 60, {"rna": 300, "methylation": 200})
    model = mv.Signature(mv.LogisticRidge(100.0), 40)
    expected = model.fit(X, y).coef_
    monkeypatch.setattr("multiview.sparse.signature.projection._WIDE", 0)
    monkeypatch.setattr("multiview.sparse.signature.projection._REHEARSED", 20)
    np.testing.assert_allclose(model.fit(X, y).coef_, expected)
