"""Match the assay with its surrogate, and check that the model can be fitted."""

from dataclasses import dataclass, replace

import numpy as np

from multiview.arrays import Floats
from multiview.blocks import scaled
from multiview.blocks.block import Block
from multiview.blocks.scaled import Scaled
from multiview.errors import InputError, count, examples, warn
from multiview.features.schema import Schema
from multiview.fitting.data import Data
from multiview.inputs import Blocks, Missing, Table
from multiview.measures.sampling import label_ranks
from multiview.views.container import Views, as_views
from multiview.views.missing import MissingRules

ASSAY, SURROGATE = "X", "surrogate"
WIDEST = 1000  # features; a sweep costs their cube
_FEWEST = 5  # samples with the assay, from which its link to the surrogate is learnt


def together(X: Blocks | None, surrogate: Table | None) -> Views:
    """Return the tables that are given as one `Views`. A row of X that is all NaN is absent."""
    given = {ASSAY: X, SURROGATE: surrogate}
    blocks = {name: _one_block(table, name) for name, table in given.items() if table is not None}
    if not blocks:
        raise InputError("Give X, surrogate=, or both.")
    sizes = {block.shape[0] for block in blocks.values()}
    if len(sizes) > 1 and any(block.samples is None for block in blocks.values()):
        raise InputError(
            "X and surrogate differ in their number of rows, and have no labels to match them by. "
            "Use DataFrames, or give X a row for every sample, all NaN where it was not measured."
        )
    views = as_views(blocks)
    if len(blocks) == 2:
        schema = Schema.learn(views, ASSAY)
        empty = scaled.count_missing(schema.select(views, True)) == len(schema.features)
        return views.lacking(ASSAY, empty)
    return views


def _one_block(table: Blocks, name: str) -> Block:
    if isinstance(table, Views):
        table = dict(table.items())
    blocks = list(as_views(table).blocks.values())
    if len(blocks) != 1:
        raise InputError(
            f"{name} must be one table, not {len(blocks)} blocks. Join or choose them."
        )
    return blocks[0]


@dataclass(frozen=True)
class Tables:
    """The centred training arrays, with NaN in each missing cell.

    `order` puts first the samples that have the assay, then those with missing surrogate values.
    `x` has a row for each of these.
    """

    x: Floats
    y: Floats
    w: Floats
    order: np.ndarray
    schemas: dict[str, Schema]
    blocks: dict[str, Scaled]

    @classmethod
    def read(cls, data: Data, standardize: bool, fill: bool) -> "Tables":
        """Load both tables whole, in the order of the sorted labels."""
        has = data.views.present[ASSAY].to_numpy()
        if has.sum() < _FEWEST:
            raise InputError(
                f"Only {count(has.sum(), 'sample')} have the assay X. At least {_FEWEST} complete "
                "ones are needed to relate it to the surrogate. Or regress y on the surrogate."
            )
        schemas = _schemas(data.views[has])
        surrogate = schemas[SURROGATE].select(data.views, fill)
        incomplete = ~has & ((scaled.count_missing(surrogate) > 0) | (surrogate.rows < 0))
        order = np.lexsort((label_ranks(data.views.samples), ~incomplete, ~has))
        rows = {ASSAY: data.views[order[: has.sum()]], SURROGATE: data.views[order]}
        blocks = {}
        for name, schema in schemas.items():
            selection = schema.select(rows[name], fill)
            blocks[name] = scaled.learn(
                selection, np.ones(len(rows[name])), True, standardize, False
            )[0]
        if len(flat := schemas[ASSAY].features[blocks[ASSAY].scaling.factor == 0]):
            raise InputError(
                f"The feature(s) {examples(flat)} of X are constant among the {has.sum()} complete "
                "samples, so their variance cannot be estimated. Drop them from X."
            )
        y = data.y.iloc[:, 0].to_numpy()[order]
        if not np.ptp(y):
            raise InputError(f"y is constant ({y[0]:g}), so there is nothing to predict.")
        x, w = (
            np.where(
                np.isnan(block.selection.load(slice(0, block.selection.shape[1]))),
                np.nan,
                block.rows().T,
            )
            for block in blocks.values()
        )
        x = np.vstack([x, np.full((incomplete.sum(), x.shape[1]), np.nan)])
        return cls(x, y - y.mean(), w, order, schemas, blocks)

    def origins(self) -> tuple[Floats, Floats]:
        """Return each table's column means about their mean; standardizing removes them."""
        x, w = (block.scaling for block in self.blocks.values())
        return (x.mean - x.mean.mean()) * (not x.scale), (w.mean - w.mean.mean()) * (not w.scale)


def _schemas(views: Views) -> dict[str, Schema]:
    assay, surrogate = (Schema.learn(views, name) for name in (ASSAY, SURROGATE))
    if assay.width > WIDEST:
        raise InputError(
            f"X has {assay.width:,} features, and this model takes at most {WIDEST:,}: each sweep "
            "factors several p x p matrices. Choose features first, or use mv.LinearRidge."
        )
    if assay.levels:
        raise InputError(
            f"X has the categorical column(s) {examples(assay.columns[list(assay.levels)])}, but "
            "this model takes measurements only. Regress covariates out of y first."
        )
    if not (assay.named and surrogate.named):
        if assay.width != surrogate.width:
            raise InputError(
                f"The features do not match: X has {assay.width} and the surrogate "
                f"{surrogate.width}. Without names they are matched by position."
            )
    elif len(absent := assay.columns[~assay.columns.isin(surrogate.columns)]):
        raise InputError(
            f"The features do not match: the surrogate lacks {examples(absent)} of X, and has "
            f"{examples(surrogate.columns, 3)}. Keep the common ones, under the same names."
        )
    elif extra := surrogate.width - assay.width:
        warn(f"The surrogate has {count(extra, 'feature')} that X lacks, which are not used.")
    return {ASSAY: assay, SURROGATE: replace(assay, name=SURROGATE)}


def surrogate_rules(missing: Missing) -> MissingRules:
    """Check ``missing=``, which has fewer choices here, as the sampler imputes for itself."""
    if missing not in ("raise", "drop", "mean"):
        raise InputError(
            f"missing: {missing!r} is not one of 'raise', 'drop', 'mean'. Under 'mean' the sampler "
            "of SurrogateRegression imputes the missing training values itself."
        )
    return MissingRules.read(missing)
