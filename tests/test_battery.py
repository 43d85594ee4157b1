"""A quick part of benchmarks/battery.py: each design once, the responses in turn."""

import battery
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import multiview as mv

CELLS = [
    ("cox", "rare"),
    ("logistic", "counts"),
    ("ordinal", "zeros"),
    ("poisson", "outliers"),
    ("fine_gray", "few_events"),
    ("competing_risks", "fixed_follow_up"),
    ("cox", "ties"),
    ("linear", "related"),
    ("multinomial", "duplicates"),
    ("probit", "tiny_units"),
    ("poisson", "skewed"),
    ("poisson", "large_counts"),
    ("cox", "noise"),
    ("linear", "noise+rare+skewed"),
    ("logistic", "noise+related"),
    ("cox", "noise+rare+few_events"),
    ("linear", "zeros+gaps"),
    ("cox", "rare+gaps"),
    ("logistic", "noise+gaps"),
]


@pytest.mark.parametrize(("response", "design"), CELLS)
@pytest.mark.slow
@pytest.mark.simulation
def test_no_model_is_silently_worse_or_names_noise(response, design):
    trials = battery.trial(response, design, seed=0)
    assert not trials["silently worse"].any()
    assert not trials["false discovery"].any()
    assert battery.broken_promises(trials) == []


def test_covariates_that_single_out_a_lone_event_stay_finite():
    data = battery.simulate("competing_risks", "few_events", seed=207003)
    X, y = mv.Views(data.views).select(battery.COVARIATES)[:150], data.y[:150]
    y = y.assign(event=y["event"] == 2)
    with pytest.warns(mv.MultiviewWarning, match="separates the outcome"):
        model = mv.CoxRidge(unpenalized=battery.COVARIATES).fit(X, y)
    assert model.coef_.abs().max() < 5


def test_the_battery_notices_a_broken_promise():
    trials = pd.concat([battery.trial("probit", "plain", seed=0)] * 20)
    assert (
        "covers null in 0 of 20"
        in battery.broken_promises(trials.assign(**{"covers null": 0.0}))[0]
    )
    assert "of guessing" in battery.broken_promises(trials.assign(**{"far worse": True}))[0]


@pytest.mark.parametrize("design", ["rare", "zeros", "ties", "tiny_units", "related", "skewed"])
def test_the_simulated_coefficients_are_the_truth(design):
    data = mv.datasets.simulate("linear", 30_000, {"x": 3}, design=design)
    X = data.views["x"]
    fit = sm.OLS(data.y, sm.add_constant(X / X.std())).fit()
    np.testing.assert_allclose(fit.params[1:], data.coef.to_numpy() * X.std(), atol=0.04)
    assert data.linear_predictor.std() == pytest.approx(1, abs=0.03)


def test_designs_combine_and_spare_the_plain_blocks():
    designs, widths = ["counts", "few_events", "fixed_follow_up"], {"clinical": 2, "rna": 5}
    X, y = mv.datasets.simulate("cox", 200, widths, design=designs, plain="clinical")
    assert (X["rna"] % 1 == 0).all(axis=None)
    assert (X["clinical"] < 0).any(axis=None)
    assert y["event"].sum() == 20
    assert y["time"][y["event"] == 0].nunique() == 1
    with pytest.raises(mv.InputError, match="Did you mean 'rare'"):
        mv.datasets.simulate(design="rar")
