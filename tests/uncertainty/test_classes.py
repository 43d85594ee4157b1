"""The interval of each class's probability, where classes are rare or ordered."""

from dataclasses import replace

import numpy as np
import pandas as pd
import patient_intervals
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.tools.numdiff import approx_fprime

import multiview as mv
from multiview.later import Later

N = 2000
THRESHOLDS = [-1.5, -0.2, 0.0, 3.5]  # the third class is narrow, and the last rare


def covariates(n=N):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(n, 2)), columns=["age", "size"])


def grades(X):
    noise = np.random.default_rng(1).logistic(size=len(X))
    return pd.Series(np.searchsorted(THRESHOLDS, X @ [0.6, 0.3] + noise))


def ordinal(**options):
    return mv.OrdinalRidge(unpenalized=["clinical"], **{"model": "cumulative"} | options)


def widths(model, X):
    """Of each class's interval, in the log odds."""
    interval = special.logit(model.predict_interval({"clinical": X}))
    return (interval["upper"] - interval["lower"]).to_numpy()


def mean_widths(model, X):
    return widths(model, X).mean(axis=0)


def by_the_delta_method(probabilities, estimates, covariance):
    slopes = approx_fprime(estimates, lambda at: special.logit(probabilities(at)).ravel())
    sd = np.sqrt(((slopes @ covariance) * slopes).sum(axis=1))
    return 2 * stats.norm.ppf(0.975) * sd.reshape(probabilities(estimates).shape)


def test_ordered_classes_get_the_widths_of_statsmodels():
    X = covariates()
    fit = OrderedModel(grades(X), X.to_numpy(), distr="logit").fit(method="newton", disp=False)
    expected = by_the_delta_method(
        fit.model.predict, *map(np.array, (fit.params, fit.cov_params()))
    )
    model = ordinal().fit({"clinical": X}, grades(X))
    assert_allclose(mean_widths(model, X), expected.mean(axis=0), rtol=0.1)


def test_continuation_ratios_get_the_widths_of_their_binary_regression():
    X = covariates()
    y, steps = grades(X), np.eye(len(THRESHOLDS))
    rows = [(i, g) for i in range(N) for g in range(max(y[i], 1), len(THRESHOLDS) + 1)]
    patient, step = np.transpose(rows)
    design = np.hstack([steps[step - 1], X.to_numpy()[patient]])
    fit = sm.Logit(y.to_numpy()[patient] == step, design).fit(disp=False)

    def probabilities(estimates):
        stays = special.expit(estimates[:-2] + (X.to_numpy() @ estimates[-2:])[:, None])
        stays = np.column_stack([np.ones(N), stays])
        return np.column_stack(
            [stays[:, g] * (1 - stays[:, g + 1 :]).prod(axis=1) for g in range(stays.shape[1])]
        )

    expected = by_the_delta_method(probabilities, fit.params, fit.cov_params())
    model = ordinal(model="continuation").fit({"clinical": X}, y)
    assert_allclose(mean_widths(model, X), expected.mean(axis=0), rtol=0.1)


@pytest.mark.parametrize("intercepts", [[0, 0, -3], [-3, 0, 0, -3, -1], [0, -3, -3]])
def test_rare_and_common_classes_get_the_widths_of_statsmodels(intercepts):
    X, rng = covariates(), np.random.default_rng(1)
    eta = intercepts + X.to_numpy() @ rng.normal(0, 0.4, (2, len(intercepts)))
    y, design = (eta + rng.gumbel(size=eta.shape)).argmax(axis=1), sm.add_constant(X.to_numpy())
    fit = sm.MNLogit(y, design).fit(disp=False)
    expected = by_the_delta_method(
        lambda estimates: fit.model.predict(estimates.reshape(fit.params.shape, order="F")),
        fit.params.ravel("F"),
        fit.cov_params(),
    )
    model = mv.LogisticRidge(unpenalized=["clinical"]).fit({"clinical": X}, y)
    assert_allclose(mean_widths(model, X), expected.mean(axis=0), rtol=0.1)
    assert_allclose(widths(model, X), expected, rtol=0.15)  # for each patient too


def test_a_middle_class_may_be_likelier_than_the_fitted_thresholds_allow():
    X, data, n = patient_intervals.simulate("ordinal", "rare_class", seed=900)
    interval = ordinal().fit(X[:n], data.y[:n]).predict_interval(X[n:])
    truth = patient_intervals.true_probabilities(
        "ordinal", data.linear_predictor[n:].to_numpy(), True
    )
    assert (truth <= interval["upper"]).mean().min() > 0.95


def test_copies_of_a_patient_tell_the_thresholds_no_better():
    X = covariates(600)
    y, copies = grades(X), np.arange(len(X)).repeat(4)
    once = mean_widths(ordinal().fit({"clinical": X}, y), X)
    repeated = {"clinical": X.iloc[copies].reset_index(drop=True)}
    related = ordinal().fit(repeated, y.to_numpy()[copies], groups=copies)
    assert_allclose(mean_widths(related, X), once, rtol=0.1)
    counted = ordinal().fit({"clinical": X}, y, sample_weight=np.full(len(X), 4))
    assert_allclose(mean_widths(counted, X), once / 2, rtol=0.1)


def test_a_file_keeps_the_error_of_the_thresholds(tmp_path):
    X = covariates(200)
    blocks = {"clinical": X, "rna": X[::-1].reset_index(drop=True)}
    model = mv.Ensemble(ordinal()).fit(blocks, grades(X))
    model.save(tmp_path / "model.mv")
    loaded = mv.load(tmp_path / "model.mv")
    assert_allclose(loaded.predict_interval(blocks), model.predict_interval(blocks))

    older = replace(loaded.result_.uncertainty.get(), response=None)
    loaded.result_ = replace(loaded.result_, uncertainty=Later.known(older))
    with pytest.warns(mv.MultiviewWarning, match="error of its thresholds"):
        assert loaded.predict_interval(blocks).notna().all(axis=None)


def test_a_rare_class_that_follows_a_covariate_does_not_shorten_the_others_intervals():
    rng, n, coverage = np.random.default_rng(100), 150, []
    for _ in range(6):
        clinical, rna = rng.normal(size=(450, 2)), rng.normal(size=(450, 20))
        eta = rna @ rng.normal(0, 0.1, (20, 3)) + clinical @ [[0, 1, 0], [0, 0, 2]] + [0, 0, -3.5]
        y = (eta + rng.gumbel(size=eta.shape)).argmax(axis=1)
        X = mv.Views({"clinical": pd.DataFrame(clinical), "rna": pd.DataFrame(rna)})
        model = mv.LogisticRidge(unpenalized=["clinical"]).fit(X[:n], y[:n])
        interval, truth = model.predict_interval(X[n:]), special.softmax(eta[n:], axis=1)
        coverage.append(((interval["lower"] < truth) & (truth < interval["upper"])).mean())
    assert np.mean(coverage, axis=0)[:2].min() > 0.95
