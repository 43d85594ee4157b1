"""The shortcuts for many samples give the answers of the plain routes."""

import numpy as np
import pytest
from cases import CASES, Plain, table
from scipy.linalg import lapack
from threadpoolctl import threadpool_limits

import multiview as mv
from multiview.core import factor, thin
from multiview.fitting import design
from multiview.tuning import kfold, search


@pytest.mark.parametrize("name", ["linear", "logistic", "efron", "multinomial", "cumulative"])
def test_the_quick_search_reaches_the_careful_ones_criterion(name, monkeypatch):
    X, y = (case := CASES[name]).data(n=260, widths=(20, 30))
    quick = case.model(unpenalized="z", cv=4).fit(X, y)
    for module in (search, kfold):
        monkeypatch.setattr(module, "LARGE", 250)
    loose = case.model(unpenalized="z", cv=4).fit(X, y)
    monkeypatch.undo()
    monkeypatch.setattr(search, "_QUADRATIC", np.inf)
    careful = case.model(unpenalized="z", cv=4).fit(X, y)
    assert quick.tuning_.value == pytest.approx(careful.tuning_.value, rel=1e-8)
    assert careful.criterion(loose.penalties_) == pytest.approx(careful.tuning_.value, rel=2e-6)


@pytest.mark.parametrize("name", ["linear", "logistic", "efron"])
def test_stale_and_single_precision_factors_change_no_answer(name, monkeypatch):
    X, y = (case := CASES[name]).data(n=120, widths=(10, 15))
    penalties, found = {"a": 3.0, "b": 8.0}, []
    monkeypatch.setattr(thin, "_COSTLY", 0)
    monkeypatch.setattr(factor, "_LARGE", 0)
    for share in (1.0, 0.0):  # feature space, then sample space
        monkeypatch.setattr(design, "_THIN", (share, share))
        model = case.model(penalties, unpenalized="z", standardize=False).fit(X, y)
        np.testing.assert_allclose(table(model.coef_), Plain(case, X, y, penalties).coef, atol=1e-8)
        found.append([model.criterion(), *model.summary()["df"]])
    np.testing.assert_allclose(*found, rtol=1e-8)


@pytest.mark.parametrize("widths", [(10, 15), (100, 150)], ids=["feature space", "sample space"])
def test_showing_a_model_factors_nothing(case, widths, monkeypatch):
    factored = []

    def watched(function):
        return lambda *args, **kwargs: factored.append(1) or function(*args, **kwargs)

    def fit():
        return case.model(5.0).fit(*case.data(n=120, widths=widths))

    model = fit()
    for name in ("dpotrf", "dpstrf", "get_lapack_funcs"):
        monkeypatch.setattr(lapack, name, watched(getattr(lapack, name)))
    assert "120 samples" in repr(model)
    assert not factored
    fit()
    assert factored, "the watch misses the way in which a fit factors"


def test_threads_change_no_digit():
    X, y = mv.datasets.simulate("linear", 100, {"rna": 20_000})
    found = []
    for count in (1, 2):
        with threadpool_limits(count):
            found.append(mv.LinearRidge().fit(X, y).coef_)
    np.testing.assert_array_equal(*found)
