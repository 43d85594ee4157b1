"""Draw the missing cells of normal rows, given their other cells."""

import numpy as np

from multiview.arrays import Floats


class MissingCells:
    """The NaN cells of a table. Rows that lack equally many are drawn together."""

    def __init__(self, table: Floats) -> None:
        self._missing = missing = np.isnan(table)
        counts, self.any = missing.sum(axis=1), bool(missing.any())
        self._groups = []
        for number in np.unique(counts[counts > 0]):
            rows = np.flatnonzero(counts == number)
            columns = np.nonzero(missing[rows])[1].reshape(len(rows), number)
            # Rows with the same missing cells share one factor.
            self._groups.append(
                (rows[:, None], columns[:1] if (columns == columns[0]).all() else columns)
            )

    def draw(
        self, table: Floats, precision: Floats, pull: Floats, rng: np.random.Generator
    ) -> None:
        """Draw in place; the rows have this precision, (p, p), and precision times mean, (n, p)."""
        pull = pull - np.where(self._missing, 0.0, table) @ precision
        for rows, columns in self._groups:
            root = np.linalg.inv(
                np.linalg.cholesky(precision[columns[:, :, None], columns[:, None]])
            )
            half = root @ pull[rows, columns][..., None]
            table[rows, columns] = (root.swapaxes(1, 2) @ (half + rng.standard_normal(half.shape)))[
                ..., 0
            ]
