"""The sum of single effects, against susieR."""

import numpy as np
from scipy import stats

import multiview as mv
from multiview.adaptive import single_effects


def fine_mapping(n, p):
    """Runs of five features correlate at 0.9, and three have an effect."""
    rng = np.random.default_rng(0)
    X = np.repeat(rng.normal(size=(n, p // 5)), 5, axis=1) + rng.normal(size=(n, p)) / 3
    X = stats.zscore(X, ddof=1)
    y = X[:, [2, 21, 47]] @ [0.6, -0.5, 0.45] + rng.normal(size=n)
    return X, y - y.mean()


def test_single_effects_at_a_fixed_prior_against_susier(R, agree, monkeypatch):
    X, y = fine_mapping(200, 60)
    theirs = R(
        """function(x, y) {
          fit <- susie(x, as.numeric(y), L = 4, scaled_prior_variance = 0.3 / var(as.numeric(y)),
                       residual_variance = 1, estimate_residual_variance = FALSE,
                       estimate_prior_variance = FALSE, null_weight = 0.4, tol = 1e-14,
                       max_iter = 1000)
          list(pip = fit$pip, coef = colSums(fit$alpha * fit$mu)[1:60])
        }""",
        ["susieR"],
        x=X,
        y=y,
    )
    monkeypatch.setattr(single_effects, "_SETTLED", 1e-12)
    monkeypatch.setattr(single_effects, "_SWEEPS", 1000)
    summaries = single_effects.Summaries(y @ X, X.T @ X)
    ours = single_effects.fit(summaries, np.full(60, 0.01), 0.4, np.array([0.3]), 4)
    agree(ours.inclusion, theirs["pip"])
    agree(ours.mean.sum(axis=0), theirs["coef"])


def test_adaptive_names_the_features_that_susier_does_at_its_defaults(R):
    X, y = fine_mapping(400, 200)
    theirs = R(
        """function(x, y) {
          fit <- susie(x, as.numeric(y))
          list(pip = fit$pip, members = as.numeric(unlist(fit$sets$cs)) - 1)
        }""",
        ["susieR"],
        x=X,
        y=y,
    )
    model = mv.Adaptive(mv.LinearRidge()).fit(X, y)
    # The priors differ: susieR estimates each effect's variance, and has no small effects.
    np.testing.assert_allclose(model.inclusion_, theirs["pip"], atol=0.1)
    assert set(model.credible_sets_.index.get_level_values("feature")) == set(theirs["members"])
