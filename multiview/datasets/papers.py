"""The simulation designs of the papers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from multiview.arrays import Floats
from multiview.datasets.simulated import Simulation
from multiview.errors import InputError, check_choice
from multiview.fitting.feature_labels import by_feature


@dataclass(frozen=True, eq=False)
class SurrogateSimulation:
    """Data for `SurrogateRegression`, with the truth.

    Attributes
    ----------
    X : DataFrame of shape (n_complete, 99)
    y : Series of shape (n,)
    surrogate : DataFrame of shape (n, 99)
    X_new, y_new, surrogate_new
        The same for new samples, all of which have the assay.
    coef : Series of shape (99,)
    sigma2 : float

    Examples
    --------
    >>> import multiview as mv
    >>> data = mv.datasets.simulate_surrogate(n_complete=50, n_surrogate_only=100)
    >>> data.coef.shape
    (99,)
    """

    X: pd.DataFrame
    y: pd.Series
    surrogate: pd.DataFrame
    X_new: pd.DataFrame
    y_new: pd.Series
    surrogate_new: pd.DataFrame
    coef: pd.Series
    sigma2: float


def simulate_surrogate(
    signal: str = "diffuse",
    r2: float = 0.4,
    tau: float = 1.0,
    *,
    n_complete: int = 50,
    n_surrogate_only: int = 400,
    n_new: int = 1000,
    random_state: int | None = 0,
) -> SurrogateSimulation:
    """Simulate Boonstra, Mukherjee and Taylor's design: 99 features, all correlated at 0.15.

    Parameters
    ----------
    signal : {"diffuse", "concentrated"}
        Coefficients from -0.49 to 0.49, or 0.1 with every ninth 1.
    r2 : float
        The share of the variance of y that the assay explains.
    tau : float
        The standard deviation of the surrogate's error.
    n_complete, n_surrogate_only, n_new : int
    random_state : int or None

    Returns
    -------
    SurrogateSimulation

    Examples
    --------
    >>> import multiview as mv
    >>> data = mv.datasets.simulate_surrogate(n_complete=50, n_surrogate_only=100)
    >>> data.X.shape, data.surrogate.shape
    ((50, 99), (150, 99))
    """
    check_choice("signal", signal, ["diffuse", "concentrated"])
    if not 0 < r2 < 1:
        raise InputError("r2 must lie between 0 and 1.")
    rng, n = np.random.default_rng(random_state), n_complete + n_surrogate_only
    beta = np.arange(-49, 50) / 100 if signal == "diffuse" else np.tile([0.1] * 8 + [1.0], 11)
    sigma2 = (0.85 * beta @ beta + 0.15 * beta.sum() ** 2) * (1 - r2) / r2
    values = rng.normal(0, 0.85**0.5, (n + n_new, 99)) + rng.normal(0, 0.15**0.5, (n + n_new, 1))
    x = pd.DataFrame(values).add_prefix("g").rename("s{:04}".format)
    y = (x @ beta + rng.normal(0, np.sqrt(sigma2), len(x))).rename("y")
    w = x + rng.normal(0, tau, x.shape)
    return SurrogateSimulation(
        x[:n_complete], y[:n], w[:n], x[n:], y[n:], w[n:], pd.Series(beta, x.columns), sigma2
    )


def simulate_sbr(
    n: int = 100,
    *,
    sparsity: float = 0.01,
    correlation: str = "low",
    n_snps: int = 100_000,
    random_state: int | None = 0,
) -> Simulation:
    """Simulate Perrakis and Mukherjee's design: 26 clinical, 2,000 RNA and many SNP features.

    The paper takes the clinical and RNA covariances from Drosophila data. Here ten latent factors
    that carry half of each feature's unit variance stand in for each.

    Parameters
    ----------
    n : int
        Samples; draw training and test samples together, and split them.
    sparsity : float
        The share of SNPs with an effect. Half of the clinical and 5% of the RNA features have one.
    correlation : {"low", "high"}
        SNPs are correlated within runs of 100, or of 1,000.
    n_snps : int
    random_state : int or None

    Returns
    -------
    Simulation
        The blocks are ``clinical``, ``rna`` and ``snp``, the last as 8-bit integers.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate_sbr(50, n_snps=500)
    >>> X["snp"].shape
    (50, 500)
    """
    check_choice("correlation", correlation, ["low", "high"])
    rng, run = np.random.default_rng(random_state), 100 if correlation == "low" else 1000
    snps = np.hstack([_genotypes(n, run, rng) for _ in range(0, n_snps, run)])[:, :n_snps]
    arrays = {"clinical": _factors(n, 26, rng), "rna": _factors(n, 2000, rng), "snp": snps}
    coef, eta = {}, np.zeros(n)
    for (name, values), share, scale in zip(
        arrays.items(), (0.5, 0.05, sparsity), (0.1, 0.1, 0.2 / 3), strict=True
    ):
        p = values.shape[1]
        effects = stats.gennorm.rvs(1.5, scale=scale * 1.5 ** (1 / 1.5), size=p, random_state=rng)
        coef[name] = (effects * (rng.permutation(p) < share * p))[:, None]
        eta += np.array([row @ coef[name][:, 0] for row in values])
    views = {name: pd.DataFrame(values, copy=False) for name, values in arrays.items()}
    labelled = by_feature(coef, {name: block.columns for name, block in views.items()}, "coef")
    return Simulation(
        views, pd.Series(eta + rng.standard_normal(n), name="y"), labelled, pd.Series(eta)
    )


def _factors(n: int, p: int, rng: np.random.Generator) -> Floats:
    loadings = rng.standard_normal((10, p))
    loadings /= np.linalg.norm(loadings, axis=0)
    return (rng.standard_normal((n, 10)) @ loadings + rng.standard_normal((n, p))) / np.sqrt(2)


def _genotypes(n: int, width: int, rng: np.random.Generator) -> np.ndarray:
    """Cut normal values, whose covariance is inverse Wishart, into 0, 1 and 2."""
    # G'G is Wishart with `width` degrees of freedom, so G^-1 z has the covariance wanted.
    root = np.linalg.inv(rng.standard_normal((width, width)))
    size = np.abs(rng.standard_normal((n, width)) @ root.T)
    return (size >= 1.5).astype(np.int8) + (size >= 2.5)
