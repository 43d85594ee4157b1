"""Three coupled blocks, and the kappa kernel."""

import numpy as np
import pandas as pd
import pytest
from cases import CASES, Plain, penalty_matrix, table
from sklearn.metrics import cohen_kappa_score

import multiview as mv
from multiview.base.estimator import learner_of

PENALTIES = {"a": 30.0, "b": 50.0, "c": 20.0}


def three(case, n=45, width=12):
    """Some features are in all three blocks, some in two, and some in one."""
    X, y = case.data(n=n, widths=(width, 2 * width))
    named = {"a": X["a"], "b": X["b"].iloc[:, :width], "c": X["b"].iloc[:, width:]}
    shifts = zip(named.items(), (0, 2, 5), strict=True)
    return {k: v.set_axis(range(by, by + width), axis=1).iloc[:, ::-1] for (k, v), by in shifts}, y


def coupled(X, coupling):
    features = np.concatenate([block.columns for block in X.values()])
    same = (features[:, None] == features) & ~np.eye(len(features), dtype=bool)
    return penalty_matrix(X, PENALTIES) - coupling * same


@pytest.mark.parametrize("n", [45, 150])
@pytest.mark.parametrize("name", ["linear", "logistic", "breslow"])
def test_three_coupled_blocks_equal_the_plain_solution(name, n):
    X, y = three(case := CASES[name], n)
    model = case.model(PENALTIES | {"c:a:b": 12.0}, pairs=[("a", "b", "c")], standardize=False)
    plain = Plain(case, X, y, coupled(X, 12.0))
    np.testing.assert_allclose(table(model.fit(X, y).coef_), plain.coef, atol=1e-8)
    ratio = model.coef_sd_ / np.sqrt(np.diag(plain.covariance)[-36:])
    np.testing.assert_allclose(ratio, ratio.iloc[0] if name == "linear" else 1.0, rtol=1e-6)


def test_draws_of_three_coupled_blocks_have_the_plain_correlation():
    X, y = three(case := CASES["linear"])
    model = case.model(PENALTIES | {"a:b:c": 14.0}, pairs=("a", "b", "c"), standardize=False)
    covariance = Plain(case, X, y, coupled(X, 14.0)).covariance[1:, 1:]
    sd = np.sqrt(np.diag(covariance))
    found = np.corrcoef(model.fit(X, y).sample_coef(20_000))
    np.testing.assert_allclose(found, covariance / sd / sd[:, None], atol=0.04)


@pytest.mark.parametrize("fixed", [None, {"a:b:c": 5.0}, {"a": 30.0}])
def test_tuning_three_coupled_blocks_finds_a_maximum(fixed):
    rng, shared = np.random.default_rng(0), np.linspace(-0.4, 0.4, 15)
    X = {name: pd.DataFrame(rng.normal(size=(60, 15))) for name in "abc"}
    y = sum(block @ (shared + rng.normal(0, 0.1, 15)) for block in X.values()) + rng.normal(size=60)
    model = mv.LinearRidge(fixed, pairs=[("a", "b", "c")], tuning="ml").fit(X, y)
    assert model.tuning_.value > mv.LinearRidge(tuning="ml").fit(X, y).tuning_.value
    for name in model.tuning_.tuned:
        for step in (0.999, 1.001):
            assert (
                model.criterion({name: step * model.penalties_[name]}) < model.tuning_.value + 1e-5
            )
    assert learner_of(model).without("b").options["pairs"] == [("a", "c")]


def test_a_coupling_that_leaves_the_penalty_indefinite_is_refused():
    X, y = three(CASES["linear"])
    limit = 1 / np.linalg.eigvals((1 - np.eye(3)) / [30.0, 50.0, 20.0]).real.max()
    with pytest.raises(mv.InputError, match=f"must be below {limit:.4g}"):
        mv.LinearRidge(PENALTIES | {"a:b:c": 1.01 * limit}, pairs=[("a", "b", "c")]).fit(X, y)


def test_the_kappa_kernel_is_cohens():
    rng = np.random.default_rng(0)
    X, y = (rng.random((20, 30)) < 0.3) * 1, rng.normal(size=14)

    def kappas(left, right):
        return [[cohen_kappa_score(a, b) for b in right] for a in left]

    ours = mv.LinearRidge(2.0, kernels={"x": "kappa"}).fit(X[:14], y)
    plain = mv.LinearRidge(2.0, kernels={"x": kappas}, standardize=False).fit(X[:14], y)
    np.testing.assert_allclose(ours.predict(X[14:]), plain.predict(X[14:]))
