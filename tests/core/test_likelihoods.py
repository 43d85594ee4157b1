"""One battery over every likelihood: derivatives against finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from multiview.base.estimator import learner_of

STEP = 1e-5


@pytest.fixture
def setting(case):
    X, y = case.data(n=30)
    model, rng = case.model(), np.random.default_rng(0)
    strata = {"strata": np.arange(30) % 2} if case.name == "efron" else {}
    learner = learner_of(model)
    likelihood = learner.family.response(learner.align(X, y, **strata)).likelihood
    own = likelihood.own_start()
    z = np.hstack([rng.normal(size=(3, 30 * likelihood.n_outputs)), np.tile(own, (3, 1))])
    weights = rng.uniform(0.5, 2, (3, 30)) * (rng.random((3, 30)) > 0.2)
    return likelihood, z, weights, *rng.normal(size=(2, *z.shape))


def along(likelihood, z, weights, direction, quantity):
    up, down = (quantity(likelihood.expand(z + s * direction, weights)) for s in (STEP, -STEP))
    return (up - down) / (2 * STEP)


def test_gradient(setting):
    likelihood, z, weights, u, _ = setting
    expected = along(likelihood, z, weights, u, lambda e: e.value)
    assert_allclose((likelihood.expand(z, weights).gradient * u).sum(axis=1), expected, atol=1e-7)


def test_hessian(setting):
    likelihood, z, weights, u, _ = setting
    expected = -along(likelihood, z, weights, u, lambda e: e.gradient)
    assert_allclose(likelihood.expand(z, weights).hessian(u), expected, atol=1e-7)


def test_third_derivative(setting):
    likelihood, z, weights, u, v = setting
    expected = along(likelihood, z, weights, u, lambda e: e.hessian(v))
    assert_allclose(likelihood.expand(z, weights).third(u, v), expected, atol=1e-6)


def test_a_sample_without_weight_may_lie_anywhere(setting):
    likelihood, z, weights, _, _ = setting
    far = z.copy()
    far[:, :30][weights == 0] = 1e4
    here, there = likelihood.expand(z, weights), likelihood.expand(far, weights)
    assert_allclose(there.value, here.value)
    assert_allclose(there.gradient, here.gradient, atol=1e-12)
