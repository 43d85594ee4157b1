import numpy as np
import pytest
from cohorts import cohort

import multiview as mv


def test_predicted_times_are_the_medians_of_the_curves_and_define_the_groups():
    X, y = cohort()
    model = mv.LogNormalResiduals().fit(X["clinical"], y[["time", "event"]])
    times = model.predict_time(X["clinical"], X["rna"]["g0"])
    alive = model.predict_survival(X["clinical"], times.to_numpy(), X["rna"]["g0"])
    np.testing.assert_allclose(np.diag(alive), 0.5)
    groups = model.risk_groups(X["clinical"], [0.5, 1], X["rna"]["g0"])
    np.testing.assert_array_equal(groups.cat.codes, (times > 0.5) * 1 + (times > 1))


@pytest.mark.parametrize("standardize", [False, True])
def test_draws_of_the_assays_moments_match_their_conjugate_posterior(standardize):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(80, 3)) @ [[1, 1, 0], [0, 3, 1], [0, 0, 5]] + [10, 20, 30]
    model = mv.SurrogateRegression("vanilla", 50, 1500, keep_moments=True, standardize=standardize)
    model.fit(x, x[:, 0] + rng.normal(size=80), x + rng.normal(size=x.shape))
    scatter = 79 * np.cov(x.T) + 5 * np.diag(x.var(axis=0, ddof=1))
    expected = scatter / (9 + 79 - 3 - 1)
    np.testing.assert_allclose(model.draws_["covariance"].mean((0, 1)), expected, 0.02, 0.06)
    np.testing.assert_allclose(model.draws_["mu"].mean((0, 1)), x.mean(axis=0), atol=0.06)
    ordered = model.summary("z")
    assert (ordered["coef"] / ordered["sd"]).abs().is_monotonic_decreasing
