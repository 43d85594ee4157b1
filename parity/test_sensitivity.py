"""The suite must notice when a formula of ours is off by one part in ten thousand."""

import numpy as np
import pytest
import test_multiridge
import test_r_sbr
import test_second_opinions
from oracle import Oracle

from multiview.core.laplace import Laplace
from multiview.core.penalty import Structure
from multiview.cox import likelihood as cox
from multiview.logistic import Binomial
from multiview.sparse.ssbr import sparsifier

OFF = 1 + 1e-4


def nudged_result(change):
    return lambda original: lambda *arguments: change(original(*arguments))


def nudged_determinant(original):
    def build(self, *arguments):
        original(self, *arguments)
        self.log_determinant *= OFF

    return build


PERTURBATIONS = {
    "logistic slope": (
        (Binomial, "terms", nudged_result(lambda t: (t[0] * OFF, t[1] * OFF, *t[2:]))),
        (test_multiridge.test_fit_prediction_and_coefficients, "logistic", "acc"),
    ),
    "coupling": (
        (Structure, "weights", nudged_result(lambda w: np.append(w[:4], w[4:] * OFF))),
        (test_multiridge.test_pairs, "linear", "one_study"),
    ),
    "Efron's fraction": (
        (cox, "_efron", nudged_result(lambda pair: (pair[0], pair[1] * OFF))),
        (
            test_second_opinions.test_coxph_with_ties_weights_strata_and_survival_curves,
            "efron",
            "simulated",
        ),
    ),
    "determinant": (
        (Laplace, "__init__", nudged_determinant),
        (test_multiridge.test_marginal_likelihood_and_its_optimum, "logistic"),
    ),
    "threshold": (
        (sparsifier, "soft_threshold", lambda f: lambda values, limits: f(values, limits * OFF)),
        (test_r_sbr.test_sbr_dense_sparse_and_controlled, "ML", "ml", "simulated"),
    ),
}


@pytest.mark.parametrize("formula", PERTURBATIONS)
def test_a_perturbed_formula_fails_its_case(formula, monkeypatch):
    (owner, name, perturb), (case, *arguments) = PERTURBATIONS[formula]

    def run():
        oracle = Oracle(f"{case.__name__}[{'-'.join(arguments)}]", "recorded")
        case(
            oracle,
            lambda a, b: np.testing.assert_allclose(np.ravel(a), np.ravel(b), 0, 1e-6),
            *arguments,
        )

    run()
    monkeypatch.setattr(owner, name, perturb(getattr(owner, name)))
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        run()
