"""`OneTable`: all blocks side by side, for an estimator that knows of no blocks."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from multiview.blocks.gram import Gram
from multiview.errors import InputError
from multiview.features.schema import Schema
from multiview.views.container import Views


@dataclass(frozen=True)
class OneTable:
    """Reads blocks by their training `schemas`. If it `names_blocks`, a column is block__feature.

    Categories become indicators unless it `keeps_categories`. If it `fills`, a missing number gets
    its column's entry of `means`.
    """

    schemas: list[Schema]
    names_blocks: bool
    keeps_categories: bool
    means: pd.Series | None = None
    fills: bool = False

    @classmethod
    def learn(cls, views: Views, names_blocks: bool, keeps_categories: bool) -> "OneTable":
        """Describe the training samples."""
        if kernels := [name for name in views if isinstance(views.blocks[name], Gram)]:
            raise InputError(
                f"Block {kernels[0]!r} is a Gram matrix, which only the library's models read. "
                "Give the rival its blocks as (estimator, blocks)."
            )
        schemas = [Schema.learn(views, name) for name in views]
        return cls(schemas, names_blocks, keeps_categories)

    def with_means(self, training: pd.DataFrame) -> "OneTable":
        """Learn the means from the training samples, as `read` gives them."""
        return replace(self, means=training.mean(numeric_only=True).fillna(0.0))

    def read(self, views: Views) -> pd.DataFrame:
        """Return these samples, (m, features)."""
        tables = [self._block(schema, views) for schema in self.schemas]
        if self.names_blocks:
            named = zip(self.schemas, tables, strict=True)
            tables = [table.add_prefix(f"{schema.name}__") for schema, table in named]
        table = pd.concat(tables, axis=1)
        if table.columns.inferred_type == "mixed-integer":  # scikit-learn takes no mixture
            table = table.rename(columns=str)
        if not self.fills or self.means is None:
            return table
        return table.mask(table.isna(), self.means.reindex(table.columns), axis=1)

    def _block(self, schema: Schema, views: Views) -> pd.DataFrame:
        values = schema.select(views, True).load(slice(0, len(schema.features)))
        table = pd.DataFrame(values, views.samples.to_flat_index(), schema.features)
        if not (self.keeps_categories and schema.levels):
            return table
        given, rows = views.blocks[schema.name].categorical(), views.rows[schema.name]
        columns = {
            name: given[j].reset_index(drop=True).reindex(rows).set_axis(table.index)
            if j in schema.levels
            else table.iloc[:, int(np.flatnonzero(schema.origin == j)[0])]
            for j, name in enumerate(schema.columns)
        }
        return pd.DataFrame(columns)
