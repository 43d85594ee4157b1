"""Blocks that enter a model through a kernel, and so have no coefficients."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiview.arrays import Floats, Ints
from multiview.blocks import scaled
from multiview.blocks.gram import Gram
from multiview.blocks.jobs import Result
from multiview.blocks.scaled import Scaled
from multiview.blocks.selection import Selection
from multiview.blocks.streaming import sweep
from multiview.errors import InputError, examples
from multiview.features.schema import Schema
from multiview.inputs import KernelChoice
from multiview.storage.records import recorded
from multiview.views.container import Views


def _gaussian(inner: Floats, left: Floats, right: Floats, spread: float) -> Floats:
    return np.exp(-np.maximum(left + right - 2 * inner, 0.0) / (2 * spread))


def _polynomial(inner: Floats, left: Floats, right: Floats, spread: float) -> Floats:
    return (1 + inner / spread) ** 2


def _jaccard(inner: Floats, left: Floats, right: Floats, spread: float) -> Floats:
    union = left + right - inner
    return np.divide(inner, union, out=np.ones_like(union), where=union > 0)


def _kappa(inner: Floats, left: Floats, right: Floats, width: float) -> Floats:
    by_chance = left + right - 2 * left * right / width
    agreement = 2 * (inner - left * right / width)
    return np.divide(agreement, by_chance, out=np.ones_like(by_chance), where=by_chance > 1e-9)


# Functions of the inner products, both squared lengths, and the training mean squared length; or
# for binary features, their number.
BINARY = ("jaccard", "kappa")
NAMED = {"gaussian": _gaussian, "polynomial": _polynomial, "jaccard": _jaccard, "kappa": _kappa}


class Similarity(ABC):
    """Compares new samples with the training samples."""

    @property
    def features(self) -> Schema | None:
        """The columns that it reads, if any."""
        return None

    def reading(self, schema: Schema) -> "Similarity":
        """Return it with another schema of the same features."""
        return self

    def saved(self, training_data: bool) -> "Similarity":
        """Return what a file holds of it."""
        return self

    @abstractmethod
    def with_training(self, views: Views, fill: bool) -> Floats:
        """Return the kernel of new samples with the training samples, (new, n)."""

    @abstractmethod
    def with_itself(self, views: Views, fill: bool) -> Floats:
        """Return the kernel of each new sample with itself, (new,)."""


@recorded("kernel", "kernel", "schema", "training", "lengths", block="name", mean_length="spread")
@dataclass(frozen=True)
class Computed(Similarity):
    """A kernel of a block's features; `lengths` are the training rows' squared lengths."""

    name: str
    kernel: KernelChoice
    schema: Schema
    training: Scaled
    lengths: Floats
    spread: float

    @classmethod
    def learn(
        cls,
        views: Views,
        schema: Schema,
        kernel: KernelChoice,
        weights: Floats,
        scale: bool,
        fill: bool,
        observed: bool,
    ) -> tuple["Computed", Floats]:
        """Return the similarity and the training kernel, (n, n)."""
        name, selection = schema.name, schema.select(views, fill).for_many_passes()
        if kernel in BINARY:
            _require_binary(selection)
            scale = False
        centre = scale or kernel == "gaussian"  # distances ignore it, and rounding gains
        training, inner = scaled.learn(
            selection, weights, centre, scale, not callable(kernel), observed
        )
        if callable(kernel):
            rows = training.rows().T
            matrix = checked_kernel(_call(kernel, rows, rows, name), name)
            return cls(name, kernel, schema, training, np.empty(0), 1.0), matrix
        assert inner is not None
        lengths = np.diag(inner).copy()
        spread = float(np.average(lengths, weights=weights)) or 1.0
        spread = selection.shape[1] if kernel in BINARY else spread
        matrix = NAMED[str(kernel)](inner, lengths[:, None], lengths, spread)
        return cls(name, kernel, schema, training, lengths, spread), matrix

    @property
    def features(self) -> Schema | None:
        """The columns that it reads."""
        return self.schema

    def reading(self, schema: Schema) -> Similarity:
        """Return it with another schema of the same features."""
        return replace(self, schema=schema)

    def saved(self, training_data: bool) -> Similarity:
        """Return it with a copy of the training rows, which it cannot do without."""
        if not training_data:
            raise InputError(
                f"The kernel block {self.name!r} cannot predict without its training rows. To put "
                "those patients' values in the file, use save(path, training_data=True)."
            )
        return replace(self, training=self.training.detached())

    def _new(self, views: Views, fill: bool) -> Scaled:
        selection = self.schema.select(views, fill)
        if self.kernel in BINARY:
            _require_binary(selection)
        return Scaled(selection, self.training.scaling)

    def with_training(self, views: Views, fill: bool) -> Floats:
        """Return the kernel of new samples with the training samples."""
        self.training.require_unchanged()
        new = self._new(views, fill)
        if callable(self.kernel):
            return _call(self.kernel, new.rows().T, self.training.rows().T, self.name)
        inner, lengths = new.cross(self.training)
        return NAMED[self.kernel](inner, lengths[:, None], self.lengths, self.spread)

    def with_itself(self, views: Views, fill: bool) -> Floats:
        """Return the kernel of each new sample with itself."""
        new = self._new(views, fill)
        if callable(self.kernel):
            rows = new.rows().T[:, None]
            return np.array([_call(self.kernel, row, row, self.name)[0, 0] for row in rows])
        lengths = new.lengths(new)
        return NAMED[self.kernel](lengths, lengths, lengths, self.spread)


@recorded("precomputed", "labels", "columns", "width", "present", "share", "average", block="name")
@dataclass(frozen=True)
class Precomputed(Similarity):
    """A `Gram` block. A sample that lacks it stands at the training mean in feature space.

    Attributes
    ----------
    labels : Index or None
        The columns of the training samples that have the block, by label.
    columns : (k,)
        The same by position among `width` columns.
    present : (n,)
        Which training samples have it.
    share : (k,)
        Their weights, summing to 1.
    average : (k,)
        The kernel of their mean with each of them.
    """

    name: str
    labels: pd.Index | None
    columns: Ints
    width: int
    present: np.ndarray
    share: Floats
    average: Floats

    @classmethod
    def learn(cls, views: Views, name: str, weights: Floats) -> tuple["Precomputed", Floats]:
        """Return the similarity and the training kernel, (n, n)."""
        block, rows = _gram(views, name)
        present = rows >= 0
        columns = block.own_columns(name)[rows[present]]
        square = checked_kernel(block.read(rows[present], columns), name)
        share = weights[present] / (weights[present].sum() or 1.0)
        labels = None if block.features is None else block.features[columns]
        model = cls(name, labels, columns, block.shape[1], present, share, share @ square)
        return model, model.completed(square, present)

    def completed(self, known: Floats, present: np.ndarray) -> Floats:
        """Put the training mean in place of each sample that lacks the block."""
        rows = np.tile(self.average, (len(present), 1))
        rows[present] = known
        matrix = np.repeat(rows @ self.share, len(self.present)).reshape(len(rows), -1)
        matrix[:, self.present] = rows
        return matrix

    def with_training(self, views: Views, fill: bool) -> Floats:
        """Return the matrix's columns for the training samples."""
        if self.name not in views.blocks:
            return self.completed(np.empty((0, len(self.columns))), np.zeros(len(views), bool))
        block, rows = _gram(views, self.name)
        if self.labels is not None and block.features is not None:
            columns = block.features.get_indexer(self.labels)
            if (columns < 0).any():
                raise InputError(
                    f"The Gram block {self.name!r} has no column for the training sample(s) "
                    f"{examples(self.labels[columns < 0])}. Give it as new x training samples."
                )
        elif block.shape[1] in (self.width, len(self.columns)):
            columns = self.columns if block.shape[1] == self.width else np.arange(block.shape[1])
        else:
            raise InputError(
                f"The Gram block {self.name!r} has {block.shape[1]} columns, but needs one for "
                f"each of the {len(self.columns)} training samples."
            )
        return self.completed(block.read(rows[rows >= 0], columns), rows >= 0)

    def with_itself(self, views: Views, fill: bool) -> Floats:
        """Return the diagonal that came with the matrix."""
        values = np.full(len(views), self.average @ self.share)
        if self.name in views.blocks:
            block, rows = _gram(views, self.name)
            values[rows >= 0] = block.own_values(self.name, rows[rows >= 0])
        return values


def _gram(views: Views, name: str) -> tuple[Gram, Ints]:
    block = views.blocks[name]
    if not isinstance(block, Gram):
        raise InputError(f"Block {name!r} was a Gram matrix at fit. Give it as mv.Gram(matrix).")
    return block, views.rows[name]


def checked_kernel(matrix: Floats, name: str) -> Floats:
    """Refuse a matrix that is no kernel, allowing for the rounding of a file or of float32."""
    size = np.abs(matrix).max(initial=0.0)
    if np.abs(matrix - matrix.T).max(initial=0.0) > 1e-5 * size:
        raise InputError(f"The kernel of block {name!r} is not symmetric. Check its row order.")
    matrix = (matrix + matrix.T) / 2
    values, vectors = np.linalg.eigh(matrix)
    if not size or values[0] > -1e-12 * values[-1]:
        return matrix
    if values[0] < -1e-4 * values[-1]:
        raise InputError(
            f"The kernel of block {name!r} is not positive semi-definite: its eigenvalues run "
            f"from {values[0]:.3g} to {values[-1]:.3g}. It must hold similarities, not distances."
        )
    return (vectors * np.maximum(values, 0.0)) @ vectors.T


def _call(
    kernel: Callable[[Floats, Floats], ArrayLike], left: Floats, right: Floats, name: str
) -> Floats:
    matrix = np.asarray(kernel(left, right), dtype=float)
    if matrix.shape != (len(left), len(right)) or not np.isfinite(matrix).all():
        raise InputError(
            f"kernels[{name!r}] must turn arrays of shape {left.shape} and {right.shape} into "
            f"finite values of shape {(len(left), len(right))}; it gave shape {matrix.shape}."
        )
    return matrix


def _count_non_binary(chunk: Floats) -> Result:
    return Result((((chunk != 0) & (chunk != 1) & ~np.isnan(chunk)).any(axis=0),))


def _require_binary(selection: Selection) -> None:
    (odd,) = sweep(_count_non_binary, [selection], title="Scanning").by_column
    if odd.any():
        raise InputError(
            f"This kernel needs 0 and 1, but block {selection.name!r} has other values in "
            f"{examples(selection.features[odd])}. Threshold them, or choose another kernel."
        )
