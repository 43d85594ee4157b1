"""`Views`: several blocks about the same samples."""

import copy
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from multiview.arrays import Ints
from multiview.display.card import Card, Displayed
from multiview.errors import InputError, check_choice
from multiview.storage.registry import storable
from multiview.views.blocks import Block
from multiview.views.kinds import as_blocks
from multiview.views.presence import ViewsPlots


@storable("Views")
class Views(Displayed):
    """Named blocks of features about the same samples, matched by label.

    Slicing by row reads no data, so scikit-learn's ``cross_val_score`` and ``GridSearchCV`` can
    split it. They split ``y`` by position: pass ``y.loc[views.samples]``.

    Parameters
    ----------
    blocks : mapping, DataFrame or array
        A mapping from name to a block of shape (n_b, p_b); a DataFrame with the column levels
        (block, feature); or one table, which becomes the block ``"x"``.

    Attributes
    ----------
    samples : Index of shape (n,)
        Every sample of any block, in order of first appearance; positions if no block has labels.

    Examples
    --------
    >>> import numpy as np
    >>> views = Views({"rna": np.ones((5, 3)), "snp": np.ones((5, 4))})
    >>> views[:2].shape, views[:2]["snp"].shape
    ((2, 7), (2, 4))
    """

    def __init__(self, blocks: Any) -> None:
        if isinstance(blocks, Views):
            self.__dict__.update(blocks.__dict__)
            return
        self._blocks: dict[str, Block] = as_blocks(blocks)
        self._users = True  # built by the user, who can see its order in `samples`
        labels = {n: b.samples for n, b in self._blocks.items() if b.samples is not None}
        self._labelled = any(not self._blocks[name].numbered for name in labels)
        first = next(iter(labels or self._blocks))
        self.samples: pd.Index = labels.get(first, pd.RangeIndex(self._blocks[first].shape[0]))
        # Rows without labels can follow these samples only if there is one order to follow.
        self._one_order = all(index.equals(self.samples) for index in labels.values())
        if not self._one_order:
            self.samples = self.samples.append(list(labels.values())).unique()
            # Studies are stacked, which is an order too.
            stacked = {n: index for n, index in labels.items() if self._blocks[n].own_study}
            self._one_order = all(
                name in stacked or index.equals(self.samples) for name, index in labels.items()
            )
        self._rows: dict[str, Ints] = {name: self._locate(name, first) for name in self._blocks}

    def _locate(self, name: str, first: str) -> Ints:
        block, n = self._blocks[name], len(self.samples)
        if block.samples is not None:
            return block.samples.get_indexer(self.samples)
        if not self._one_order:
            raise InputError(
                f"Block {name!r} has no sample labels, and the labelled blocks differ in their "
                "rows, so there is no order to match it by. Make it a DataFrame with an index."
            )
        if block.shape[0] != n:
            hint = "Transpose it" if block.shape[1] == n else "Label the rows, or cut them alike"
            raise InputError(
                f"Block {name!r} has {block.shape[0]} rows but {first!r} has {n}. Samples are "
                f"rows, and rows without labels are matched by position. {hint}."
            )
        return np.arange(n)

    @property
    def names(self) -> list[str]:
        """The names of the blocks."""
        return list(self._blocks)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of samples, and of features in all blocks together."""
        return len(self), sum(block.shape[1] for block in self._blocks.values())

    @property
    def present(self) -> pd.DataFrame:
        """Which sample has which block: booleans of shape (n, blocks)."""
        return pd.DataFrame({name: rows >= 0 for name, rows in self._rows.items()}, self.samples)

    def summary(self) -> pd.DataFrame:
        """Count the samples, absent samples and features of each block.

        Returns
        -------
        DataFrame of shape (blocks, 3)
        """
        have = self.present.sum()
        widths = [block.shape[1] for block in self._blocks.values()]
        table = pd.DataFrame({"samples": have, "absent": len(self) - have, "features": widths})
        return table.rename_axis("block")

    def select(self, names: Iterable[str]) -> "Views":
        """Keep some of the blocks, and all the samples.

        Parameters
        ----------
        names : list of str

        Returns
        -------
        Views
        """
        names = [names] if isinstance(names, str) else list(names)
        for name in names:
            check_choice("Block", name, self._blocks)
        chosen = copy.copy(self)
        chosen._blocks = {name: self._blocks[name] for name in names}
        chosen._rows = {name: self._rows[name] for name in names}
        return chosen

    def keys(self) -> list[str]:
        """Return the names of the blocks."""
        return self.names

    def items(self) -> list[tuple[str, Any]]:
        """Return each name with its block."""
        return [(name, self[name]) for name in self]

    def __iter__(self) -> Iterator[str]:
        return iter(self._blocks)

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, key: Any) -> Any:
        """Return a block by its name, or the `Views` of some rows by position."""
        if isinstance(key, str):
            check_choice("Block", key, self._blocks)
            block, rows = self._blocks[key], self._rows[key]
            rows = rows[rows >= 0]
            whole = len(rows) == block.shape[0] == len(np.unique(rows))
            if whole and (block.samples is not None or (np.diff(rows) > 0).all()):
                return block.source if block.shape == block.source.shape else block.take(rows)
            return block.take(rows)
        if isinstance(key, tuple):  # scikit-learn asks for X[rows, ...]
            key, *rest = key
            if any(part not in (Ellipsis, slice(None)) for part in rest):
                raise InputError("Views are sliced by row alone. For blocks, use .select(names).")
        elif isinstance(key, list) and key and isinstance(key[0], str):
            return self.select(key)
        if isinstance(key, pd.Series) and key.dtype == bool and self._labelled:
            key = key.reindex(self.samples, fill_value=False)
        positions = np.atleast_1d(np.arange(len(self))[key])
        return self._at(positions, self.samples[positions])

    def _at(self, positions: Ints, samples: pd.Index) -> "Views":
        """Return these rows under these labels; position -1 is a sample that no block has."""
        taken = copy.copy(self)
        taken.samples = samples
        taken._rows = {name: np.append(rows, -1)[positions] for name, rows in self._rows.items()}
        return taken

    def _stored(self, training_data: bool) -> dict[str, Any]:
        """Keep only the rows in use."""
        blocks, rows = {}, {}
        for name, block in self._blocks.items():
            own = self._rows[name]
            blocks[name] = block.detached(own[own >= 0])
            renumbered = np.where(own >= 0, np.cumsum(own >= 0) - 1, -1)
            rows[name] = own if blocks[name] is block else renumbered
        return self.__dict__ | {"_blocks": blocks, "_rows": rows}

    @property
    def plot(self) -> ViewsPlots:
        """Plots: ``presence``."""
        return ViewsPlots(self.present)

    def _card(self) -> Card:
        complete = f"{self.present.all(axis=1).sum():,} samples have every block"
        title = f"Views: {len(self):,} samples, {self.shape[1]:,} features"
        return Card(title, [complete], self.summary(), blocks=self.names)


def as_views(X: Any) -> Views:
    """Return X as `Views`, checked against changes to its tables since it was built."""
    if not isinstance(X, Views):
        views = Views(X)
        views._users = False
        return views
    for name, block in X._blocks.items():
        if block.relabelled():
            raise InputError(
                f"Block {name!r} was changed after the Views was built. "
                "Build it again from the changed table."
            )
    if X._labelled and not X.samples.is_unique:
        raise InputError("X holds some samples twice. Use sample_weight= to count a sample twice.")
    return X
