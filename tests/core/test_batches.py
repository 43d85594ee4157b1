"""With many samples the work is cut into batches and takes short cuts; the results must stay."""

import numpy as np
import pytest
from cases import CASES
from numpy.testing import assert_allclose

import multiview as mv
from multiview.adaptive import corrections, score_statistics
from multiview.core import batches, degrees, laplace, primal
from multiview.inference import penalty_average


def as_if_large(monkeypatch):
    for module, name, cells in [
        (batches, "_AT_ONCE", 0),
        (batches, "_CELLS", 2000),
        (primal, "_PANEL", 3000),
        (score_statistics, "_SOLVED", 3000),
        (score_statistics, "_MANY_CELLS", 3000),
        (corrections, "_JUDGED", 3000),
    ]:
        monkeypatch.setattr(module, name, cells)


@pytest.mark.parametrize("name", ["linear", "logistic", "multinomial", "cumulative", "efron"])
@pytest.mark.slow
def test_batches_change_nothing(name, monkeypatch):
    X, y = CASES[name].data(n=200, widths=(10, 20))

    def results():
        ridge = CASES[name].model(unpenalized="z", cv=3)
        adaptive = mv.Adaptive(ridge).fit(X, y)
        return adaptive.coef_, ridge.fit(X, y).coef_table().select_dtypes(float)

    expected = results()
    as_if_large(monkeypatch)
    for ours, whole in zip(results(), expected, strict=True):
        assert_allclose(ours, whole, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("name", ["linear", "efron"])
def test_a_search_from_the_tuned_penalties_ends_at_the_same_posterior(name, monkeypatch):
    X, y = CASES[name].data(n=400, widths=(20, 40))
    ridge = CASES[name].model(unpenalized="z")
    expected = ridge.fit(X, y).coef_table()
    monkeypatch.setattr(penalty_average, "_MANY", 0)
    monkeypatch.setattr(degrees, "_EXACT_WORK", 0)
    table = ridge.fit(X, y).coef_table()
    assert (np.abs(table["coef"] - expected["coef"]) < 0.005 * expected["se"]).all()
    assert_allclose(table["se"], expected["se"], rtol=0.005)


@pytest.mark.parametrize("name", ["logistic", "multinomial", "cumulative", "efron"])
def test_degrees_of_freedom_from_the_posterior_variances_are_the_traces(name, monkeypatch):
    X, y = CASES[name].data(n=200, widths=(10, 20))
    ridge = CASES[name].model(unpenalized="z", tuning="ml")
    quick = ridge.fit(X, y).penalties_
    monkeypatch.setattr(laplace, "_RESOLVED", np.inf)
    assert_allclose(1 / quick, 1 / ridge.fit(X, y).penalties_, rtol=1e-6, atol=1e-12)
