"""Correlated blocks with a known signal, for every response."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from multiview.datasets import awkward
from multiview.datasets.responses import OF_RESPONSE, RESPONSES, Drawer
from multiview.errors import InputError, check_choice
from multiview.fitting.feature_labels import by_feature

_DESIGNS = (*awkward.OF_FEATURES, *OF_RESPONSE, "related", "noise")
_FACTORS = 8  # latent ones, which make the features correlate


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
    groups : Series of shape (n,) or None
        The group of each sample, if they are related.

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
    groups: pd.Series | None = None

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
    design: str | Sequence[str] = (),
    plain: Sequence[str] = (),
    random_state: int | None = 0,
) -> Simulation:
    """Simulate blocks that share latent factors, and a response that depends on some of them.

    Parameters
    ----------
    response : {"linear", "logistic", "probit", "multinomial", "ordinal", "poisson", "cox"}
        The linear response has noise of variance 1. ``"competing_risks"`` adds to ``"cox"`` a
        second cause, on which no feature acts.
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
    design : str or list of str, optional
        What makes the data awkward. One that has no meaning for the response changes nothing.

        - ``"rare"``: features of 0 and 1, with 1 to 6% carriers.
        - ``"counts"``: raw read counts. The coefficients act on their logarithms.
        - ``"zeros"``: 85% of the cells are 0.
        - ``"outliers"``: 3 cells in 1,000 are recorded 30 times too large.
        - ``"duplicates"``: each two neighbouring features are all but equal.
        - ``"tiny_units"``: each feature has its own unit, from 1e-12 to 1,000.
        - ``"ties"``: features take three values, times five, and a linear response is rounded.
        - ``"few_events"``: a tenth are events, cases or in the last class, or counts are low.
        - ``"fixed_follow_up"``: everyone is censored at one time.
        - ``"skewed"``: log-normal noise in a linear response, or overdispersed counts.
        - ``"large_counts"``: a Poisson response of about 55, where the log rate is otherwise 0.5.
        - ``"related"``: groups of three samples, alike in their features and their noise.
        - ``"noise"``: no signal at all.
    plain : list of str, optional
        Blocks whose features stay normal under any design, such as the clinical covariates.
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
    check_choice("response", response, RESPONSES)
    designs = [design] if isinstance(design, str) else list(design)
    for name in designs:
        check_choice("design", name, _DESIGNS)
    if not (0 <= correlation < 1 and 0 <= censoring < 1):
        raise InputError("correlation and censoring must be at least 0 and below 1.")
    features = features or {"a": 20, "b": 500, "c": 1000}
    if signal is None:
        signal = dict.fromkeys(list(features)[:-1] or features, 1.0)
    for name in signal:
        check_choice("signal", name, features)
    for name in (plain := [plain] if isinstance(plain, str) else plain):
        check_choice("plain", name, features)
    signal, related = {} if "noise" in designs else signal, "related" in designs
    rng = np.random.default_rng(random_state)
    samples = pd.Index([f"s{i:0{len(str(n))}}" for i in range(n)], name="sample")
    columns = list(range(n_classes)) if response == "multinomial" else None
    common = awkward.normal((n, _FACTORS // 2), related, rng)
    views, coef, eta = {}, {}, np.zeros((n, len(columns or "y")))
    for name, p in features.items():
        factors = np.hstack([common, awkward.normal((n, _FACTORS // 2), related, rng)])
        loadings = rng.standard_normal((_FACTORS, p))
        loadings *= np.sqrt(correlation) / np.linalg.norm(loadings, axis=0)
        noise = np.sqrt(1 - correlation) * awkward.normal((n, p), related, rng)
        values, beta = factors @ loadings + noise, rng.standard_normal((p, eta.shape[1]))
        if informative is not None:
            beta = np.sign(beta) * (np.argsort(rng.random(beta.shape), axis=0) < informative)
        variance = ((loadings @ beta) ** 2).sum(axis=0) + (1 - correlation) * (beta**2).sum(axis=0)
        distortions = [] if name in plain else designs
        acting, centre = awkward.acting(values, distortions, rng), np.zeros(p)
        if acting is not values:
            variance, centre = np.maximum((acting @ beta).var(axis=0), 1e-12), acting.mean(axis=0)
        beta = beta * signal.get(name, 0.0) / np.sqrt(variance)
        eta += (acting - centre) @ beta
        recorded, units = awkward.measured(acting, distortions, rng)
        views[name] = pd.DataFrame(recorded, samples, [f"f{j}" for j in range(p)])
        coef[name] = beta / units[:, None]
    y = Drawer(designs, n_classes, censoring, rng).draw(response, eta)
    return Simulation(
        views,
        pd.DataFrame(y, samples) if isinstance(y, dict) else pd.Series(y, samples, name="y"),
        by_feature(coef, {name: block.columns for name, block in views.items()}, "coef", columns),
        pd.DataFrame(eta, samples).squeeze(axis=1).rename_axis(index="sample"),
        pd.Series(np.arange(n) // awkward.GROUP_SIZE, samples, name="group") if related else None,
    )
