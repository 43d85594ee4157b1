"""`Views`: several blocks about the same samples."""

import copy
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from multiview.arrays import Bools, Ints
from multiview.blocks.block import Block, renumbered
from multiview.blocks.kinds import as_blocks
from multiview.display.card import Card, Displayed
from multiview.errors import InputError, check_choice
from multiview.inputs import Blocks
from multiview.plots.presence import ViewsPlots
from multiview.storage.records import recorded


@recorded("views", "blocks", "rows", "samples", "labelled", "cohorts")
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

    blocks: dict[str, Block]
    rows: dict[str, Ints]  # each sample's row in each block; -1 if it has none
    samples: pd.Index
    labelled: bool
    # Whether rows without labels can follow `samples`, as they can if the user has seen that order.
    one_order = True
    cohorts: np.ndarray | None = None  # each sample's, if they were given
    # All the samples that came with these, by which a new cohort is standardized. Training samples
    # without cohorts have none.
    peers: "Views | None" = None

    def __init__(self, blocks: Blocks) -> None:
        if isinstance(blocks, Views):
            vars(self).update(vars(blocks))
            return
        self.blocks = as_blocks(blocks)
        labels = {name: b.samples for name, b in self.blocks.items() if b.samples is not None}
        self.labelled = any(not self.blocks[name].numbered for name in labels)
        first = next(iter(labels or self.blocks))
        self.samples = labels.get(first, pd.RangeIndex(self.blocks[first].shape[0]))
        if not all(index.equals(self.samples) for index in labels.values()):
            self.samples = self.samples.append(list(labels.values())).unique()
        self.rows = {name: self._locate(name, first) for name in self.blocks}

    @classmethod
    def of(cls, blocks: Blocks) -> "Views":
        """Match the blocks on the user's behalf, who then knows of no order but their own."""
        views = cls(blocks)
        views.one_order = _one_order(views.blocks, views.samples)
        return views

    @classmethod
    def from_record(
        cls,
        blocks: dict[str, Block],
        rows: dict[str, Ints],
        samples: pd.Index,
        labelled: bool,
        cohorts: np.ndarray | None = None,
    ) -> "Views":
        """Return blocks that are matched already."""
        views = cls.__new__(cls)
        views.blocks, views.rows, views.samples, views.labelled = blocks, rows, samples, labelled
        return views if cohorts is None else views.in_cohorts(cohorts)

    def _locate(self, name: str, first: str) -> Ints:
        block, n = self.blocks[name], len(self.samples)
        if block.samples is not None:
            return block.samples.get_indexer(self.samples)
        if not _one_order(self.blocks, self.samples):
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
        return list(self.blocks)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of samples, and of features in all blocks together."""
        return len(self), sum(block.shape[1] for block in self.blocks.values())

    @property
    def present(self) -> pd.DataFrame:
        """Which sample has which block: booleans of shape (n, blocks)."""
        return pd.DataFrame({name: rows >= 0 for name, rows in self.rows.items()}, self.samples)

    def summary(self) -> pd.DataFrame:
        """Count the samples, absent samples and features of each block.

        Returns
        -------
        DataFrame of shape (blocks, 3)
        """
        have = self.present.sum()
        widths = [block.shape[1] for block in self.blocks.values()]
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
            check_choice("Block", name, self.blocks)
        chosen = copy.copy(self)
        chosen.blocks = {name: self.blocks[name] for name in names}
        chosen.rows = {name: self.rows[name] for name in names}
        return chosen

    def keys(self) -> list[str]:
        """Return the names of the blocks."""
        return self.names

    def items(self) -> list[tuple[str, Any]]:
        """Return each name with its block."""
        return [(name, self[name]) for name in self]

    def __dir__(self) -> list[str]:
        """List what the manual shows; the other members serve the library itself."""
        return [
            "items",
            "keys",
            "loc",
            "names",
            "plot",
            "present",
            "samples",
            "select",
            "shape",
            "summary",
        ]

    def __iter__(self) -> Iterator[str]:
        return iter(self.blocks)

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, key: Any) -> Any:
        """Return a block by its name, or the `Views` of some rows by position."""
        if isinstance(key, str):
            check_choice("Block", key, self.blocks)
            block, rows = self.blocks[key], self.rows[key]
            rows = rows[rows >= 0]
            has_every_row = len(rows) == block.shape[0] == len(np.unique(rows))
            if has_every_row and (block.samples is not None or (np.diff(rows) > 0).all()):
                return block.source if block.shape == block.source.shape else block.take(rows)
            return block.take(rows)
        if isinstance(key, tuple):  # scikit-learn asks for X[rows, ...]
            key, *rest = key
            if any(part not in (Ellipsis, slice(None)) for part in rest):
                raise InputError("Views are sliced by row alone. For blocks, use .select(names).")
        elif isinstance(key, list) and key and isinstance(key[0], str):
            return self.select(key)
        if isinstance(key, pd.Series) and key.dtype == bool and self.labelled:
            key = key.reindex(self.samples, fill_value=False)
        positions = np.atleast_1d(np.arange(len(self))[key])
        return self.at(positions, self.samples[positions])

    @property
    def loc(self) -> "_ByLabel":
        """Choose samples by label: ``views.loc[["p1", "p2"]]``, or by a boolean Series."""
        return _ByLabel(self)

    def at(self, positions: Ints, samples: pd.Index) -> "Views":
        """Return these rows under these labels; position -1 is a sample that no block has."""
        taken = copy.copy(self)
        taken.samples = samples
        taken.rows = {name: np.append(rows, -1)[positions] for name, rows in self.rows.items()}
        taken.cohorts = None if self.cohorts is None else self.cohorts[positions]
        return taken

    def in_cohorts(self, cohorts: np.ndarray | None) -> "Views":
        """Name each sample's cohort, or with None take them all for one that is new."""
        peers = copy.copy(self)
        peers.cohorts, peers.peers = cohorts, None
        marked = copy.copy(peers)
        marked.peers = peers
        return marked

    def detached(self) -> "Views":
        """Return a copy in memory of the rows in use, which can be saved."""
        blocks, rows = {}, {}
        for name, places in self.rows.items():
            blocks[name] = self.blocks[name].detached(places[places >= 0])
            rows[name] = places if blocks[name] is self.blocks[name] else renumbered(places)
        return Views.from_record(blocks, rows, self.samples, self.labelled, self.cohorts)

    def with_block(self, name: str, block: Block, rows: Ints) -> "Views":
        """Add a block, given each sample's row in it."""
        wider = copy.copy(self)
        wider.blocks, wider.rows = self.blocks | {name: block}, self.rows | {name: rows}
        return wider

    def lacking(self, name: str, samples: Bools) -> "Views":
        """Mark these samples as absent from a block."""
        marked = copy.copy(self)
        marked.rows = self.rows | {name: np.where(samples, -1, self.rows[name])}
        return marked

    @property
    def plot(self) -> ViewsPlots:
        """Plots: ``presence``."""
        return ViewsPlots(self.present)

    def __card__(self) -> Card:
        complete = f"{self.present.all(axis=1).sum():,} samples have every block"
        title = f"Views: {len(self):,} samples, {self.shape[1]:,} features"
        return Card(title, [complete], self.summary(), blocks=self.names)


@dataclass(frozen=True)
class _ByLabel:
    views: Views

    def __getitem__(self, key: Any) -> Views:
        positions = pd.Series(np.arange(len(self.views)), self.views.samples)
        if isinstance(key, pd.Series) and key.dtype == bool:
            return self.views[key]
        try:
            return self.views[np.asarray(positions.loc[key])]
        except KeyError as error:
            raise InputError(f"These samples are in no block: {error}.") from None


def _one_order(blocks: dict[str, Block], samples: pd.Index) -> bool:
    """Tell whether the labelled blocks agree on their rows; studies are stacked, so they do."""
    return all(
        block.samples is None or block.own_study or block.samples.equals(samples)
        for block in blocks.values()
    )


def as_views(X: Blocks) -> Views:
    """Return X as `Views`, checked against changes to its tables since it was built."""
    if not isinstance(X, Views):
        return Views.of(X)
    for name, block in X.blocks.items():
        if block.relabelled():
            raise InputError(
                f"Block {name!r} was changed after the Views was built. "
                "Build it again from the changed table."
            )
    if X.labelled and not X.samples.is_unique:
        raise InputError("X holds some samples twice. Use sample_weight= to count a sample twice.")
    return X
