"""Run one chain, keeping O(p) numbers a draw and running sums of the rest."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cho_solve

from multiview.arrays import Floats
from multiview.progress import Bar
from multiview.surrogate.gibbs import Parameters, Sampler, cholesky, inverse_root


class Method(NamedTuple):
    """The two choices of prior: for beta ("flat", "drawn" or "estimated"), and whether D adapts."""

    penalty: str
    adapts_scatter: bool


_SETTLING = 0.7  # of the burn-in
METHODS = {
    "vanilla": Method("flat", False),
    "hierbetas": Method("drawn", False),
    "ebbetas": Method("estimated", False),
    "ebsigmax": Method("flat", True),
    "ebboth": Method("estimated", True),
}


@dataclass
class Record:
    """What the chains leave: a list of draws for each name, and sums over all draws."""

    keep_moments: bool = False
    draws: dict[str, list[Any]] = field(default_factory=lambda: defaultdict(list))
    sums: dict[str, Any] = field(default_factory=lambda: defaultdict(float))

    def add(self, sampler: Sampler, state: Parameters) -> None:
        """Keep one draw."""
        kept = ("intercept", "beta", "sigma2", "psi", "nu", "tau2", "penalty")
        for name, value in ({k: getattr(state, k) for k in kept} | _from_surrogate(state)).items():
            self.draws[name].append(value)
        inverse = inverse_root(state.omega)
        covariance = inverse.T @ inverse
        if self.keep_moments:
            self.draws["mu"].append(state.mu)
            self.draws["covariance"].append(covariance)
        second = covariance + np.outer(state.mu, state.mu)
        self.sums["covariance"] += covariance
        self.sums["w_covariance"] += state.nu[
            :, None
        ] * covariance * state.nu + state.tau2 * np.eye(sampler.p)
        self.sums["second"] += second
        self.sums["second_beta"] += second @ state.beta
        mean, variance = sampler.imputation(state)
        self.sums["imputed"] += mean
        self.sums["imputed_squares"] += mean**2 + variance


def _from_surrogate(state: Parameters) -> dict[str, Any]:
    """Return the regression of y on w alone, with x integrated out."""
    by_w = state.nu / state.tau2
    spread = cho_solve((cholesky(state.omega + np.diag(state.nu * by_w)), True), state.beta)
    return {
        "w_intercept": state.intercept + spread @ (state.omega @ state.mu - state.psi * by_w),
        "w_beta": spread * by_w,
        "w_sigma2": state.sigma2 + spread @ state.beta,
    }


def start(x: Floats, y: Floats, w: Floats, rng: np.random.Generator) -> Parameters:
    """Return a rough start for centred data, at a random scale so that chains start apart."""
    variances, p, paired = x.var(axis=0, ddof=1), x.shape[1], w[: len(x)]
    nu = np.full(p, np.sum(x * paired) / np.sum(x**2))
    penalty = variances.sum() * rng.lognormal()
    return Parameters(
        intercept=0.0,
        beta=rng.normal(0, np.sqrt(y.var() / penalty / 4), p),
        sigma2=y.var() * rng.uniform(0.5, 1),
        psi=paired.mean(axis=0),
        nu=nu,
        tau2=float((paired - nu * x).var(axis=0).mean() + 1e-6 * w.var()),
        mu=np.zeros(p),
        omega=np.diag(1 / variances),
        penalty=penalty,
        scatter=(2 * p - 1) * variances,
    )


def run(
    sampler: Sampler,
    state: Parameters,
    method: Method,
    schedule: tuple[int, int, int],
    record: Record,
    bar: Bar,
) -> None:
    """Run the (burn-in, draws, sweeps between empirical Bayes updates) of one chain."""
    burn_in, draws, every = schedule
    size, precision, summed = 0.0, np.zeros(sampler.p), 0
    for sweep in range(1, burn_in + draws + 1):
        sampler.sweep(state, method.penalty != "flat")
        if method.penalty == "drawn":
            sampler.draw_penalty(state)
        size += float(state.beta @ state.beta) / state.sigma2
        precision, summed = precision + np.diag(state.omega), summed + 1
        if sweep > burn_in:
            record.add(sampler, state)
        if sweep % every == 0:
            if method.penalty == "estimated":
                state.penalty = sampler.p * summed / size
            if method.adapts_scatter:
                state.scatter = 3 * sampler.p * summed / precision
            # Late updates average all sweeps since, or the estimates would never stop wandering.
            if sweep < _SETTLING * burn_in:
                size, precision, summed = 0.0, np.zeros(sampler.p), 0
        bar.update()
