"""Seeded property tests over every ridge estimator."""

import warnings

import numpy as np
import pandas as pd
import pytest
from cases import CASES, table
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

import multiview as mv

PENALTIES = {"a": 10.0, "b": 40.0}
seeded = settings(
    derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
cases, seeds = st.sampled_from(list(CASES.values())), st.integers(0, 2**31)


@settings(seeded, max_examples=40)
@given(cases, seeds, st.floats(-8, 8))
@pytest.mark.slow
def test_reordering_and_rescaling_change_nothing(case, seed, exponent):
    X, y = case.data(widths=(6, 20))
    rng, model = np.random.default_rng(seed), case.model(PENALTIES, unpenalized="z")
    expected = model.fit(X, y).linear_predictor(X)
    moved = {}
    for name in rng.permutation(list(X)).tolist():
        block = X[name].assign(f1=X[name]["f1"] * -(10**exponent))
        moved[name] = block.iloc[rng.permutation(45), rng.permutation(block.shape[1])]
    found = model.fit(moved, y.iloc[rng.permutation(45)]).linear_predictor(moved)
    assert_allclose(found.loc[y.index], expected, atol=1e-8)


# Under Efron's rule, as in coxph, a repeated event is a tie and a weighted one is not.
@settings(seeded, max_examples=40)
@given(cases.filter(lambda case: case.name != "efron"), seeds)
@pytest.mark.slow
def test_a_weight_of_two_equals_a_repeated_row(case, seed):
    X, y = case.data(widths=(6, 20))
    weights = np.random.default_rng(seed).choice(4, 45, p=[0.1, 0.5, 0.3, 0.1])
    rows = np.repeat(np.arange(45), weights)
    repeated = {name: block.iloc[rows].reset_index(drop=True) for name, block in X.items()}
    options = {"unpenalized": "z", "tuning": "ml", "kernels": {"b": "gaussian"}}
    weighted = case.model(PENALTIES, **options).fit(X, y, sample_weight=weights)
    plain = case.model(PENALTIES, **options).fit(repeated, y.iloc[rows].reset_index(drop=True))
    assert_allclose(weighted.linear_predictor(X), plain.linear_predictor(X), atol=1e-8)
    assert_allclose(weighted.criterion(), plain.criterion(), atol=1e-8)


@st.composite
def anything(draw):
    n = draw(st.integers(1, 12))
    odd = st.sampled_from([0.0, 1.0, 14.62, 1e9, -1e-12, 1e100, 1e300, np.nan, np.inf])
    cells = st.floats(-5, 5) | odd if draw(st.booleans()) else st.floats(-5, 5)
    X = {name: draw(arrays(float, (n, draw(st.integers(1, 5))), elements=cells)) for name in "ab"}
    codes = draw(arrays(int, n, elements=st.integers(0, 2), fill=st.nothing()))
    case = draw(cases)
    y = codes % 2 if case.response in ("logistic", "probit") else codes
    if case.response == "cox":
        y = pd.DataFrame({"time": draw(arrays(int, n, elements=st.integers(0, 5))), "event": y > 0})
    options = {
        "tuning": draw(st.sampled_from(["auto", "cv", "loo", "ml"])),
        "missing": draw(st.sampled_from(["raise", "drop", "mean"])),
        "standardize": draw(st.booleans()),
        "unpenalized": draw(st.sampled_from([[], ["a"]])),
    }
    model = case.model(**options)
    return mv.NormalGamma(model) if draw(st.integers(0, 4)) == 0 else model, X, y


@settings(seeded, max_examples=300, phases=["generate"])
@given(anything())
@pytest.mark.slow
def test_any_input_gives_a_finite_fit_or_one_of_our_errors(drawn):
    model, X, y = drawn
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mv.MultiviewWarning)
        try:
            eta = model.fit(X, y).linear_predictor(X)
        except mv.InputError:
            return
    assert np.isfinite(table(eta)).all()
    assert np.isfinite(table(model.coef_)).all()


@settings(seeded, max_examples=60, phases=["generate"])
@given(
    name=st.sampled_from(sorted(CASES)),
    lost=st.sampled_from(["nothing", "cells", "rows"]),
    missing=st.sampled_from(["drop", "mean"]),
    weighted=st.booleans(),
    stratified=st.booleans(),
    seed=st.integers(0, 99),
)
@pytest.mark.slow
def test_missing_values_weights_strata_and_saving_combine(
    tmp_path_factory, name, lost, missing, weighted, stratified, seed
):
    """A saved and loaded fit equals the fit of each row repeated as often as its weight."""
    case, rng = CASES["breslow" if name == "efron" else name], np.random.default_rng(seed)
    X, y = case.data(n=50, widths=(6, 30), seed=seed)
    X["a"] = X["a"].mask((lost == "cells") & (rng.random((50, 6)) < 0.04))
    X["b"] = X["b"].iloc[5 * (lost == "rows") :]
    weights = pd.Series(rng.integers(1, 2 + 2 * weighted, 50), y.index)
    strata = (
        {"strata": weights * 0 + np.arange(50) % 2} if stratified and case.response == "cox" else {}
    )
    copies, path = y.index.repeat(weights), tmp_path_factory.mktemp("saved") / "model.mv"

    def repeated(values):
        return values.reindex(copies).reset_index(drop=True)

    model = case.model(PENALTIES, unpenalized="z", missing=missing)
    with warnings.catch_warnings(action="ignore", category=mv.MultiviewWarning):
        model.fit(X, y, sample_weight=weights, **strata).save(path, training_data=True)
        loaded = mv.load(path)
        model.fit(
            {block: repeated(values) for block, values in X.items()},
            repeated(y),
            **{key: repeated(values) for key, values in strata.items()},
        )
        assert_allclose(loaded.coef_interval(), model.coef_interval(), atol=1e-6)
        ours, theirs = (fit.linear_predictor_interval(X) for fit in (loaded, model))
        assert_allclose(ours, theirs, atol=1e-6)
        assert loaded.score(X, y, weights, **strata) == pytest.approx(
            model.score(X, y, weights, **strata)
        )


@pytest.mark.parametrize(
    ("response", "estimator"),
    [
        ("linear", mv.LinearRidge(9.0)),
        ("logistic", mv.LogisticRidge(9.0)),
        ("poisson", mv.PoissonRidge(9.0)),
        ("cox", mv.CoxRidge(9.0)),
        ("competing_risks", mv.CompetingRisks(mv.CoxRidge(9.0))),
        ("linear", mv.MultiResponse(mv.LinearRidge(9.0))),
    ],
)
def test_the_display_counts_no_sample_of_weight_zero(response, estimator):
    X, y = mv.datasets.simulate(response, 90, {"rna": 3})
    X, y = mv.Views(X), y.to_frame() if isinstance(estimator, mv.MultiResponse) else y
    weighted = repr(estimator.fit(X, y, sample_weight=1.0 * (np.arange(90) >= 30)))
    assert weighted.splitlines()[1] == repr(estimator.fit(X[30:], y[30:])).splitlines()[1]
    assert "60 samples" in weighted
