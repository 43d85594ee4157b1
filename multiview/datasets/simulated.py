"""Correlated blocks with a known signal, for every response."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from multiview.arrays import Floats
from multiview.errors import InputError, check_choice
from multiview.fitting.labels import by_feature

_RESPONSES = ("linear", "logistic", "probit", "multinomial", "ordinal", "poisson", "cox")
_FACTORS = 8


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated data with its truth. It unpacks as ``X, y``.

    Attributes
    ----------
    views : dict
        From a block's name to a DataFrame of shape (n, p_b).
    y : Series or DataFrame of shape (n,)
    coef : Series of shape (p,)
        The true coefficients by (block, feature); a column a class for a multinomial response.
    linear_predictor : Series of shape (n,)

    Examples
    --------
    >>> import multiview as mv
    >>> mv.datasets.simulate("linear", 50, {"rna": 40}).coef.shape
    (40,)
    """

    views: dict[str, pd.DataFrame]
    y: pd.Series | pd.DataFrame
    coef: pd.Series | pd.DataFrame
    linear_predictor: pd.Series | pd.DataFrame

    def __iter__(self) -> Iterator[Any]:
        return iter((self.views, self.y))


def simulate(
    response: str = "linear",
    n: int = 100,
    features: Mapping[str, int] | None = None,
    *,
    signal: Mapping[str, float] | None = None,
    correlation: float = 0.3,
    informative: int | None = None,
    n_classes: int = 3,
    censoring: float = 0.3,
    random_state: int | None = 0,
) -> Simulation:
    """Simulate blocks that share latent factors, and a response that depends on some of them.

    Parameters
    ----------
    response : {"linear", "logistic", "probit", "multinomial", "ordinal", "poisson", "cox"}
        The linear response has noise of variance 1.
    n : int
        Samples.
    features : mapping, optional
        The width of each block; by default 20, 500 and 1,000 for ``a``, ``b`` and ``c``.
    signal : mapping, optional
        The standard deviation of each block's part of the linear predictor; blocks not named are
        noise. By default the last of several blocks is noise and the others have 1.
    correlation : float
        The share of each feature's variance that comes from factors, half of them common to all
        blocks.
    informative : int, optional
        How many features of a block carry its signal, equally; by default all, unequally.
    n_classes : int
        For the multinomial and ordinal responses.
    censoring : float
        The expected share of censored times.
    random_state : int or None

    Returns
    -------
    Simulation

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("cox", 80, {"clinical": 2, "rna": 40})
    >>> y.columns.tolist()
    ['time', 'event']
    """
    check_choice("response", response, _RESPONSES)
    if not (0 <= correlation < 1 and 0 <= censoring < 1):
        raise InputError("correlation and censoring must be at least 0 and below 1.")
    features = features or {"a": 20, "b": 500, "c": 1000}
    if signal is None:
        signal = dict.fromkeys(list(features)[:-1] or features, 1.0)
    for name in signal:
        check_choice("signal", name, features)
    rng = np.random.default_rng(random_state)
    samples = pd.Index([f"s{i:0{len(str(n))}}" for i in range(n)], name="sample")
    columns = list(range(n_classes)) if response == "multinomial" else None
    common = rng.standard_normal((n, _FACTORS // 2))
    views, coef = {}, {}
    for name, p in features.items():
        factors = np.hstack([common, rng.standard_normal((n, _FACTORS // 2))])
        loadings = rng.standard_normal((_FACTORS, p))
        loadings *= np.sqrt(correlation) / np.linalg.norm(loadings, axis=0)
        values = factors @ loadings + np.sqrt(1 - correlation) * rng.standard_normal((n, p))
        views[name] = pd.DataFrame(values, samples, [f"f{j}" for j in range(p)])
        beta = rng.standard_normal((p, len(columns or "y")))
        if informative is not None:
            beta = np.sign(beta) * (np.argsort(rng.random(beta.shape), axis=0) < informative)
        variance = ((loadings @ beta) ** 2).sum(axis=0) + (1 - correlation) * (beta**2).sum(axis=0)
        coef[name] = beta * signal.get(name, 0.0) / np.sqrt(variance)
    eta = sum(views[name].to_numpy() @ coef[name] for name in views)
    y = _draw(response, np.asarray(eta), n_classes, censoring, rng)
    return Simulation(
        views,
        pd.DataFrame(y, samples) if response == "cox" else pd.Series(y, samples, name="y"),
        by_feature(coef, {name: block.columns for name, block in views.items()}, "coef", columns),
        pd.DataFrame(eta, samples).squeeze(axis=1).rename_axis(index="sample"),
    )


def _draw(
    response: str, eta: Floats, n_classes: int, censoring: float, rng: np.random.Generator
) -> Any:
    if response == "multinomial":
        return (eta + rng.gumbel(size=eta.shape)).argmax(axis=1)
    eta, n = eta[:, 0], len(eta)
    if response == "cox":
        time = rng.exponential(np.exp(-eta))
        # Censoring is independent, at the rate that censors the wanted share on average.
        rates = np.geomspace(1e-9, 1e6, 600)
        shares = (rates[:, None] / (rates[:, None] + np.exp(eta))).mean(axis=1)
        end = rng.exponential(1 / np.interp(censoring, shares, rates), n)
        return {"time": np.minimum(time, end), "event": (time <= end).astype(int)}
    if response == "poisson":
        return rng.poisson(np.exp(eta + 0.5))
    latent = eta + (
        rng.standard_normal(n) if response in ("linear", "probit") else rng.logistic(size=n)
    )
    if response == "ordinal":
        return np.searchsorted(np.quantile(latent, np.arange(1, n_classes) / n_classes), latent)
    return latent if response == "linear" else (latent > 0).astype(int)
