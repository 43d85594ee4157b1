"""Ordinal, multinomial and count responses, against VGAM, glmnet and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import CASES
from numpy.testing import assert_allclose
from statsmodels.miscmodels.ordinal_model import OrderedModel

import multiview as mv


@pytest.mark.parametrize("model", ["continuation", "cumulative"])
def test_ordinal_agrees_with_vgam(r, model):
    fit = mv.OrdinalRidge(model=model, unpenalized="x").fit(r.covariates, r.grade)
    assert_allclose(fit.predict_proba(r.covariates), r.vgam[model], atol=1e-5)


def test_multinomial_and_poisson_agree_with_glmnet(r):
    classes = mv.LogisticRidge(r.penalties, standardize=False).fit(r.blocks, r.grade)
    assert_allclose(classes.predict_proba(r.blocks), r.glmnet["multinomial"], atol=1e-5)
    counts = mv.PoissonRidge(r.penalties, standardize=False).fit(r.blocks, r.count)
    assert_allclose(counts.predict(r.blocks), r.glmnet["poisson"], atol=1e-5)


def test_unpenalized_fits_agree_with_statsmodels(r):
    z, design, exposure = r.covariates, sm.add_constant(r.covariates), np.linspace(0, 1, 60)
    ours = mv.PoissonRidge(unpenalized="x").fit(z, r.count, offset=exposure)
    theirs = sm.Poisson(r.count, design, offset=exposure).fit(disp=0)
    assert_allclose([ours.intercept_, *ours.coef_], theirs.params, atol=1e-8)
    assert_allclose(ours.coef_sd_, theirs.bse[1:], atol=1e-8)
    ours = mv.LogisticRidge(unpenalized="x").fit(z, r.grade)
    assert_allclose(
        ours.predict_proba(z), sm.MNLogit(r.grade, design).fit(disp=0).predict(), atol=1e-8
    )
    ours = mv.OrdinalRidge(model="cumulative", unpenalized="x", standardize=False).fit(z, r.grade)
    theirs = OrderedModel(r.grade, z, distr="logit").fit(method="newton", disp=0)
    assert_allclose(ours.coef_, theirs.params[:2], atol=1e-6)
    cuts = theirs.model.transform_threshold_params(theirs.params)[1:-1]
    assert_allclose(ours.thresholds_, cuts, atol=1e-6)


def test_classes_follow_their_order_not_the_alphabet():
    X, y = CASES["cumulative"].data()
    names = ["low", "middle", "high"]
    words = y.map(dict(enumerate(names)))
    expected = mv.OrdinalRidge().fit(X, y).predict_proba(X)
    ordered = words.astype(pd.CategoricalDtype(names, ordered=True))
    for model in (mv.OrdinalRidge(order=names).fit(X, words), mv.OrdinalRidge().fit(X, ordered)):
        assert model.predict_proba(X).columns.tolist() == names
        assert_allclose(model.predict_proba(X), expected)
    with pytest.raises(mv.InputError, match="order="):
        mv.OrdinalRidge().fit(X, words)


def test_large_counts_converge():
    X, y = CASES["poisson"].data()
    model = mv.PoissonRidge({"z": 1e5, "a": 1e6, "b": 1e6}).fit(X, y * 100_000)
    assert model.predict(X).sum() == pytest.approx(y.sum() * 100_000)


def test_the_columns_of_an_offset_are_matched_to_the_classes_by_name():
    X, y = CASES["multinomial"].data()
    offset = X["a"].iloc[:, :3].set_axis([0, 1, 2], axis=1)
    first, second = (mv.LogisticRidge(30).fit(X, y, offset=o) for o in (offset, offset[[2, 0, 1]]))
    assert_allclose(
        first.predict_proba(X, offset=offset[[1, 0, 2]]), second.predict_proba(X, offset=offset)
    )


def test_an_exposure_that_was_not_logged_is_refused():
    X, y = mv.datasets.simulate("poisson", 40, {"a": 5})
    with pytest.raises(mv.InputError, match="logarithm of the exposure"):
        mv.PoissonRidge().fit(X, y, offset=np.linspace(100, 900, 40))
    plain, shifted = (mv.PoissonRidge(1.0).fit(X, y, offset=np.full(40, v)) for v in (0.0, 30.0))
    assert shifted.intercept_ == pytest.approx(plain.intercept_ - 30)
