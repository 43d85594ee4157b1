"""The plot of which samples have which block."""

import numpy as np
import pandas as pd

from multiview.display.palette import colours
from multiview.plots.axes import Axes, row_axes


class ViewsPlots:
    """The plots of a `Views`. Calling it draws `presence`."""

    def __init__(self, present: pd.DataFrame) -> None:
        self._present = present

    def presence(self, ax: Axes | None = None) -> Axes:
        """Show which samples have which block, the most complete first.

        Parameters
        ----------
        ax : Axes, optional

        Returns
        -------
        Axes
        """
        present = self._present
        have = present.to_numpy()
        have = have[np.lexsort([*~have.T[::-1], -have.sum(axis=1)])]
        ax = row_axes(ax, (f"{name} ({n:,})" for name, n in present.sum().items()))
        for row, colour in enumerate(colours(present.columns).values()):
            edges = np.flatnonzero(np.diff(have[:, row], prepend=False, append=False)).reshape(
                -1, 2
            )
            ax.broken_barh([(a, b - a) for a, b in edges], (row - 0.38, 0.76), color=colour, lw=0)
        ax.set(xlim=(0, len(have)), xlabel=f"Samples ({have.all(axis=1).sum():,} have every block)")
        return ax

    __call__ = presence
