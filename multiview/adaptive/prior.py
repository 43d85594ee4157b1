"""What `Adaptive` believes before it sees the data."""

from dataclasses import dataclass


@dataclass(frozen=True)
class AdaptivePrior:
    """The prior of the small and the large effects. benchmarks/accuracy.py judges its values.

    Attributes
    ----------
    sizes : tuple of float
        The prior standard deviations of a large effect, equally likely, as shares of the scale.
        They run from what a few hundred samples can just detect to most of the signal.
    scale : float
        The spread of a predictor that explains most of a class, a count or a hazard. A linear model
        takes the standard deviation of y.
    few, many : int
        The large effects of the dense and of the sparse model. Unused ones do little harm.
    spare : int
        The effects that the dense model still seeks once it has found `few`, up to `many` in all.
    few_shortlist, many_shortlist : int
        The candidates that each model judges on the true likelihood. Diffuse effects need more.
    few_present, present_a_feature : float
        The chance that an effect of the dense model is there. It is less in a narrow block, whose
        features would otherwise start with high inclusion probabilities.
    many_present : float
        The same for the sparse model, which is to predict and not to test.
    head_start : float
        The factor on the penalties beside which large effects are first sought. A ridge that was
        tuned without them has absorbed them.
    block_power : float
        A block's share of the large effects grows as this power of its size, so that a narrow block
        is neither drowned nor favoured.
    tail_power, tail_power_with_spread, tail_power_of_odds : float
        The powers of the kurtosis that divide a small effect's variance, and the odds of a large
        one. A few samples would otherwise decide a heavy-tailed feature's coefficient.
    clear_gain : float
        The gain in held-out log-likelihood that settles whether the features' spread matters.
    one_assay : int
        The fewest features whose spreads are compared. A narrower block usually mixes units.
    same_unit : float
        The largest ratio of a block's usual spreads if they are all in one unit.
    least_spread : float
        The share of the median spread below which a feature's odds fall no further.
    """

    sizes: tuple[float, ...] = (0.05, 0.1, 0.2, 0.4, 0.8)
    scale: float = 1.5
    few: int = 10
    many: int = 30
    spare: int = 3
    few_shortlist: int = 200
    many_shortlist: int = 500
    few_present: float = 0.5
    present_a_feature: float = 0.01
    many_present: float = 0.95
    head_start: float = 10.0
    block_power: float = 0.5
    tail_power: float = 1.0
    tail_power_with_spread: float = 0.5
    tail_power_of_odds: float = 1.25
    clear_gain: float = 4.0
    one_assay: int = 50
    same_unit: float = 1000.0
    least_spread: float = 0.1


PRIOR = AdaptivePrior()
