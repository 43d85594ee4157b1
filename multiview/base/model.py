"""What every fitted model with a linear predictor offers."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from multiview import progress
from multiview.base.fittable import Fittable
from multiview.base.labels import NoCoefficientsError, by_feature
from multiview.base.predictor import Predictor, Samples
from multiview.errors import check_choice


class Model(Fittable):
    """Prediction and labelled coefficients, from a fitted `Predictor`."""

    _predictor: Predictor

    def _fitted(self) -> Predictor:
        check_is_fitted(self)
        return self._predictor

    def _eta(self, X: Any, offset: Any = None) -> tuple[Samples, np.ndarray]:
        """Return the samples of X, and their linear predictor, (n,) or (n, k)."""
        predictor = self._fitted()
        with progress.showing(self._progress):
            samples = predictor.samples(X)
            eta = predictor.eta(samples, offset)
        return samples, eta if predictor.columns else eta[:, 0]

    def _by_feature(self, values: dict[str, np.ndarray], name: str) -> Any:
        """Label each linear block's values, (p, k), as `coef_` is labelled."""
        predictor = self._fitted()
        features = {block: part.schema.features for block, part in predictor.linear.items()}
        kernels = [block for block in predictor.parts if block not in features]
        return by_feature(values, features, name, predictor.columns, kernels)

    @property
    def coef_(self) -> Any:
        """Coefficients in the input's own units: a Series by (block, feature), of shape (p,).

        With more than two classes, a DataFrame of shape (p, classes).
        """
        self._fitted()
        if "_coef" not in self.__dict__:  # labelled on first use, as p may be millions
            self._coef = self._labelled_coefficients()
        return self._coef

    def _labelled_coefficients(self) -> Any:
        return self._by_feature(
            {k: part.coef for k, part in self._predictor.linear.items()}, "coef"
        )

    def _spreads(self, block: str) -> Any:
        """Return the training standard deviations of a block's features, if they are known."""
        return None

    def _bounds(self, level: float | None) -> Any:
        """Return the half width of each block's credible intervals, (p, k), if there are any."""
        return None

    def _largest(
        self, block: str | None, top: int | None, level: float | None, column: Any
    ) -> tuple[pd.DataFrame, str]:
        """Return the largest coefficients with any intervals, and what their unit is."""
        predictor = self._fitted()
        parts, classes = predictor.linear, predictor.columns
        if not parts or (block in predictor.parts and block not in parts):
            raise NoCoefficientsError([block] if block else list(predictor.parts))
        if block is not None:
            check_choice("block", block, parts)
            parts = {block: parts[block]}
        if classes and column is not None:
            check_choice("column", column, classes)
        k = classes.index(column) if classes and column is not None else -1
        spreads, bounds, tables = (
            {name: self._spreads(name) for name in parts},
            self._bounds(level),
            {},
        )
        scaled = all(spread is not None for spread in spreads.values())
        for name, part in parts.items():
            unit = spreads[name] if scaled else np.ones(len(part.mean))
            effects = part.coef[:, k] * unit
            at = np.flatnonzero(effects) if top else np.arange(len(effects))
            if top and len(at) > top:
                at = at[np.argpartition(-np.abs(effects[at]), top)[:top]]
            tables[name] = pd.DataFrame(
                {"mean": effects[at]}, part.schema.features[at].astype(object)
            )
            if bounds is not None:
                half = bounds[name][at, k] * unit[at]
                tables[name] = tables[name].assign(
                    lower=effects[at] - half, upper=effects[at] + half
                )
        table = pd.concat(tables, names=["block", "feature"]).sort_values(
            "mean", key=abs, ascending=False
        )
        label = "Coefficient" + " per SD" * scaled + (f" for {classes[k]}" if classes else "")
        return table.iloc[:top], label + ("" if bounds is None else f", with {level:.0%} interval")

    @property
    def intercept_(self) -> Any:
        """The linear predictor where every feature is 0; a Series for more than two classes."""
        predictor = self._fitted()
        if predictor.columns:
            return pd.Series(predictor.intercept, predictor.columns, name="intercept")
        return float(predictor.intercept[0])

    def linear_predictor(self, X: Any, *, offset: Any = None) -> Any:
        """Return the linear predictor.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            m samples, with the blocks and features of the fit.
        offset : Series or array of shape (m,), optional
            Added to the result. Without it the offset is 0, whatever it was at fit.

        Returns
        -------
        Series or array of shape (m,)
            Labelled if X is. Of shape (m, classes) for more than two classes.
        """
        samples, eta = self._eta(X, offset)
        return samples.label(eta, "linear_predictor", self._predictor.columns)

    def contributions(self, X: Any) -> pd.DataFrame:
        """Split the linear predictor by block.

        A standardized block is measured from its training mean, as in R's
        ``predict(type="terms")``. Each row sums to the linear predictor less one constant, which
        is in ``.attrs["constant"]``.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            m samples.

        Returns
        -------
        DataFrame of shape (m, blocks)
            With more than two classes the columns are (block, class).
        """
        predictor = self._fitted()
        with progress.showing(self._progress):
            samples = predictor.samples(X)
            parts = predictor.by_block(samples.views)
        constant = predictor.level.copy()
        for name, part in predictor.linear.items():
            if not part.standardized:
                parts[name] += part.mean @ part.coef
                constant -= part.mean @ part.coef
        columns = pd.Index(list(parts), name="block")
        if predictor.columns:
            columns = pd.MultiIndex.from_product(
                [columns, predictor.columns], names=["block", None]
            )
        table = pd.DataFrame(np.hstack(list(parts.values())), samples.views.samples, columns)
        table.attrs["constant"] = constant.tolist() if predictor.columns else float(constant[0])
        return table
