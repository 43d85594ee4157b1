"""`OrdinalRidge`."""

from collections.abc import Mapping, Sequence

from sklearn.base import ClassifierMixin
from sklearn.utils import Tags

from multiview.base.estimator import saved_as
from multiview.base.ridge import RidgeEstimator
from multiview.features.transforms.filter import Steps
from multiview.inputs import (
    KernelChoice,
    Label,
    Missing,
    Penalties,
    Scoring,
    Seed,
)
from multiview.ordinal.family import OrdinalFamily
from multiview.tuning.folds import CV


@saved_as("OrdinalRidge")
class OrdinalRidge(ClassifierMixin, RidgeEstimator):
    """Ordinal regression with a ridge penalty for each block.

    A higher linear predictor means a higher class. The scores are ``"loglik"`` (the default),
    ``"brier"``, and ``"spearman"`` and ``"kendall"`` of the predictor with the class; a callable
    receives each sample's position in `classes_` as ``y``.

    Parameters
    ----------
    {parameters}
    model : {"continuation", "cumulative"}
        logit P(Y = g | Y <= g) = threshold + predictor, or proportional odds:
        logit P(Y <= g) = threshold - predictor.
    order : list, optional
        The classes from lowest to highest. Numbers and ordered categoricals need none.

    Attributes
    ----------
    {attributes}
    classes_ : array of shape (classes,)
        From lowest to highest. scikit-learn's scorers and ``cross_val_predict`` assume sorted
        classes, so give those integer codes.
    thresholds_ : Series of shape (classes - 1,)
        By the class g of the formula.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("ordinal", 80, {"clinical": 2, "rna": 40})
    >>> mv.OrdinalRidge(model="cumulative").fit(X, y).thresholds_.shape
    (2,)
    """

    score = RidgeEstimator.score  # not the mixin's, which matches y by position

    def __init__(
        self,
        penalties: Penalties | None = None,
        *,
        model: str = "continuation",
        order: Sequence[Label] | None = None,
        unpenalized: Sequence[str] = (),
        tuning: str = "auto",
        cv: CV = 10,
        scoring: Scoring | None = None,
        prefer: Sequence[str] = (),
        pairs: Sequence[tuple[str, ...]] = (),
        kernels: Mapping[str, KernelChoice] | None = None,
        formulas: Mapping[str, str] | None = None,
        transforms: Mapping[str, Steps] | None = None,
        standardize: bool | Mapping[str, bool] = True,
        missing: Missing = "raise",
        random_state: Seed = 0,
        progress: bool | str = "auto",
    ) -> None:
        self.model, self.order = model, order
        self._store(locals())

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True  # on classes that have no order
        return tags

    def _family(self) -> OrdinalFamily:
        return OrdinalFamily(self.model, self.order)
