"""The results of outer cross-validation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from multiview.errors import check_choice

# The measures of which less is better. The first that a response has is its proper score.
LOSSES = ("deviance", "mse", "log_loss", "integrated_brier", "brier", "mae", "class_error")


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """How one model did on held-out samples.

    Attributes
    ----------
    predictions : DataFrame of shape (n x repeats, columns)
        By sample: its ``repeat`` and ``fold``, the truth, and the predictions.
    scores : DataFrame of shape (folds x repeats, measures)
        The measures within each fold; NaN where a fold cannot have one, as AUC without a case.
    pooled : DataFrame of shape (repeats, measures)
        The measures on all the predictions of a repeat together.
    penalties : DataFrame of shape (folds x repeats, penalties)
    selection : Series or None
        For a sparse model, the share of folds that selected each (block, feature).
    splits : list of (Index, Index)
        The labels of each fold's training and held-out samples.
    horizon : float or None
        The time up to which survival predictions were judged.
    warnings : list of str
        What the fits warned of.
    """

    predictions: pd.DataFrame
    scores: pd.DataFrame
    pooled: pd.DataFrame
    penalties: pd.DataFrame
    selection: pd.Series | None
    splits: list[tuple[pd.Index, pd.Index]]
    horizon: float | None
    warnings: list[str]

    def summary(self) -> pd.DataFrame:
        """Tabulate each measure over the folds.

        Returns
        -------
        DataFrame of shape (measures, 4)
            The ``mean`` and ``sd`` over folds; the standard error ``se``, with Nadeau and
            Bengio's correction for overlapping training sets; and the ``pooled`` measure, which
            serves when folds are tiny but mixes the predictions of different fits.
        """
        columns = {
            "mean": self.scores.mean(),
            "sd": self.scores.std(),
            "se": self._standard_error(self.scores),
            "pooled": self.pooled.mean(),
        }
        table = pd.DataFrame(columns).rename_axis("measure")
        table.attrs["horizon"] = self.horizon
        return table

    def _standard_error(self, by_fold: pd.DataFrame) -> pd.Series:
        overlap = np.mean([len(test) / len(train) for train, test in self.splits])
        return by_fold.std() * np.sqrt(1 / by_fold.count() + overlap)


@dataclass(frozen=True, eq=False)
class Comparison:
    """How several models did on the same folds.

    Attributes
    ----------
    results : dict
        Each model's `CrossValidation`, also reached as ``comparison[name]``.
    """

    results: dict[str, CrossValidation]

    def __getitem__(self, name: str) -> CrossValidation:
        check_choice("Model", name, self.results)
        return self.results[name]

    def _stacked(self, table: str) -> pd.DataFrame:
        tables = {name: getattr(result, table) for name, result in self.results.items()}
        return pd.concat(tables, names=["model"])

    @property
    def scores(self) -> pd.DataFrame:
        """The measures by (model, repeat, fold)."""
        return self._stacked("scores")

    @property
    def predictions(self) -> pd.DataFrame:
        """The held-out predictions by (model, sample)."""
        return self._stacked("predictions")

    @property
    def penalties(self) -> pd.DataFrame:
        """The penalties by (model, repeat, fold)."""
        return self._stacked("penalties")

    def summary(self, reference: str | None = None) -> pd.DataFrame:
        """Tabulate each model's measures, and their differences from a reference, fold by fold.

        Parameters
        ----------
        reference : str, optional
            The first model by default.

        Returns
        -------
        DataFrame of shape (models x measures, 5)
            ``mean``, ``sd`` and ``se`` as in `CrossValidation.summary`, then the mean
            ``difference`` from the reference and its paired standard error, ``difference_se``.
        """
        base = self[next(iter(self.results)) if reference is None else reference].scores
        tables = {}
        for name, result in self.results.items():
            gap = result.scores - base
            tables[name] = result.summary()[["mean", "sd", "se"]].assign(
                difference=gap.mean(), difference_se=result._standard_error(gap)
            )
        return pd.concat(tables, names=["model"])


@dataclass(frozen=True, eq=False)
class BlockImportance:
    """What is lost on held-out samples without each block.

    Attributes
    ----------
    results : dict
        The `CrossValidation` of ``"all blocks"``, and of ``"without <block>"`` for each.
    """

    results: dict[str, CrossValidation]

    def summary(self, measure: str | None = None) -> pd.DataFrame:
        """Tabulate the loss from leaving each block out.

        Parameters
        ----------
        measure : str, optional
            By default the response's proper score: squared error, log loss, deviance, or the
            integrated Brier score.

        Returns
        -------
        DataFrame of shape (blocks, 4)
            The ``loss``, positive where the block helps, with its paired standard error ``se``,
            then the measure ``with`` and ``without`` the block.
        """
        scores = self.results["all blocks"].scores
        measure = measure or next((name for name in LOSSES if name in scores), scores.columns[0])
        check_choice("measure", measure, scores.columns)
        rows = Comparison(self.results).summary().xs(measure, level="measure").iloc[1:]
        table = pd.DataFrame(
            {
                "loss": rows["difference"] * (1 if measure in LOSSES else -1),
                "se": rows["difference_se"],
                "with": scores[measure].mean(),
                "without": rows["mean"],
            }
        )
        table = table.rename(lambda name: name.removeprefix("without ")).rename_axis("block")
        return table.rename_axis(columns=measure)
