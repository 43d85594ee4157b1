"""Degrees of freedom from the factor of the fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from multiview.core import degrees


@pytest.mark.parametrize("widths", [(100, 200), (10, 20)], ids=["wide", "narrow"])
def test_a_large_problem_is_near_the_exact_trace(case, widths, monkeypatch):
    X, y = case.data(n=150, widths=widths)
    model, weights = case.model(50.0, unpenalized="z"), np.arange(150) % 4 * 0.7
    exact = model.fit(X, y, sample_weight=weights).summary()["df"]
    monkeypatch.setattr(degrees, "_EXACT_WORK", 0)
    estimated = case.response in ("cox", "multinomial", "ordinal")
    found = model.fit(X, y, sample_weight=weights).summary()["df"]
    assert_allclose(found, exact, rtol=0.03 if estimated else 1e-8)
