"""A block as the model sees it: filled, centred and scaled on the fly."""

from dataclasses import dataclass, replace
from functools import partial
from hashlib import sha256
from typing import Any

import numpy as np

from multiview.arrays import TINY, Floats, Ints, runs
from multiview.blocks import chunks, precision, single, sparse
from multiview.blocks.chunks import Treatment
from multiview.blocks.jobs import Job, Result
from multiview.blocks.selection import Selection
from multiview.blocks.streaming import sweep
from multiview.errors import InputError
from multiview.storage.records import recorded

_KEPT = 3  # Gram matrices a block
_PANELS = 4  # of a triangle, which leave 5/8 of the work of a square


@recorded("scaling", "mean", "factor", "centre", "scale")
@dataclass(frozen=True)
class Scaling:
    """What was learnt from the training rows: (x - mean) * factor, or x * factor if not centred.

    A constant feature that is centred has the factor 0.
    """

    mean: Floats
    factor: Floats
    centre: bool
    scale: bool

    def take(self, features: Ints) -> "Scaling":
        """Keep some of the features."""
        return replace(self, mean=self.mean[features], factor=self.factor[features])


@recorded("scaled", "selection", "scaling")
@dataclass(frozen=True)
class Scaled:
    """A selection under a scaling; `fingerprint` identifies the training values."""

    selection: Selection
    scaling: Scaling
    fingerprint: Floats | None = None

    @property
    def treatment(self) -> Treatment:
        """What jobs do to each chunk."""
        return treatment(self.selection, self.scaling.centre, self.scaling.scale)

    @property
    def moments(self) -> tuple[Floats, Floats]:
        """The vectors that jobs take."""
        return self.scaling.mean, self.scaling.factor

    @property
    def is_single(self) -> bool:
        """Whether products with its cells may be taken in single precision."""
        return _allows_single(self.selection, self.scaling.scale)

    def take(self, features: Ints) -> "Scaled":
        """Keep some of the features."""
        return Scaled(self.selection.take(features), self.scaling.take(features))

    def of_samples(self, at: slice) -> "Scaled":
        """Keep a run of the samples."""
        return Scaled(self.selection.of_samples(at), self.scaling)

    def stretched(self, by: Floats) -> "Scaled":
        """Multiply each feature by a number."""
        return Scaled(self.selection, replace(self.scaling, factor=self.scaling.factor * by))

    def shape(self, share: Floats) -> tuple[Floats, Floats]:
        """Return each feature's variance and kurtosis, for sample weights that sum to 1."""
        if self.is_single:
            result = self._in_single(single.shape, "Spread of", share)
        else:
            job = partial(chunks.shape, self.treatment, share)
            result = sweep(job, [self.selection], self.moments, "Spread of")
        variance, kurtosis = result.by_column
        return variance, kurtosis

    def _in_single(self, job: Job, title: str, *settings: object) -> Result:
        job = partial(job, self.treatment, *settings)
        return sweep(job, [self.selection], self.moments, title, as_stored=True)

    def detached(self) -> "Scaled":
        """Return a copy of the training values, which can be saved."""
        self.require_unchanged()
        return Scaled(self.selection.detached(), self.scaling)

    def rows(self, out: Floats | None = None) -> Floats:
        """Return the treated values whole, one row a feature, (p, n), in `out` if given."""
        job = partial(chunks.values, self.treatment)
        return sweep(job, [self.selection], self.moments, "Reading", out=out).by_column[0]

    def project(self, rows: Floats) -> Floats:
        """Return X' v for each row v of a (k, n) array, (p, k)."""
        jobs = chunks.project, sparse.project
        return _either(
            jobs, (self.treatment, rows), self.selection, self.moments, "Coefficients of"
        ).by_column[0]

    def rough_project(self, rows: Floats, by: Floats, out: Floats) -> None:
        """Write `project` times `by`, (p,), to `out`, to no more digits than the cells have."""
        if not self.is_single:
            np.multiply(self.project(rows), by[:, None], out=out)
            return
        unit = np.abs(rows).max(axis=1, initial=TINY)
        short = (rows / unit[:, None]).astype(np.float32)
        job = partial(single.project, self.treatment, short, unit)
        sweep(job, [self.selection], (*self.moments, by), "Screening", out=out, as_stored=True)

    def squares(self, rows: Floats) -> Floats:
        """Return the squared length of each row of `project`, (p,), checking for changes too."""
        job = partial(chunks.squares, self.treatment, rows)
        (lengths,), (now,) = sweep(job, [self.selection], self.moments, "Variances of")
        if not self._matches(now):
            self.require_unchanged()
        return lengths

    def rough_squares(self, rows: Floats) -> Floats:
        """Return `squares` to about six digits, which is enough to rank features."""
        if not (self.scaling.scale and precision.is_worthwhile(self.selection.shape)):
            return self.squares(rows)
        triangle = np.asarray(np.linalg.qr(rows, "r"))
        unit = np.abs(triangle).max(initial=TINY)
        cuts = runs(0, len(triangle), len(triangle) // _PANELS + 1) or [slice(0, 0)]
        panels = [(triangle[cut, cut.start :] / unit).astype(np.float32) for cut in cuts]
        return self._in_single(single.squares, "Variances of", panels).by_column[0] * unit**2

    def gram(self) -> Floats:
        """Return X X', (n, n)."""
        if self.is_single:
            (matrix,) = self._in_single(single.gram, "Gram matrix of").sums
            if (cleared := precision.cleared_of_rounding(matrix)) is not None:
                return cleared
        job = partial(chunks.gram, self.treatment)
        return sweep(job, [self.selection], self.moments, "Gram matrix of").sums[0]

    def stretched_gram(self, by: Floats) -> Floats:
        """Return that of `stretched`, from an earlier fit of the same values if there was one."""
        if self.fingerprint is None:
            return self.stretched(by).gram()
        selection, kept = self.selection, self.selection.block.grams
        key = _digest(selection.rows, self.fingerprint, *self.moments, by)
        if (matrix := kept.get(key)) is None:
            _keep(kept, key, matrix := self.stretched(by).gram())
        return matrix

    def times(self, coefficients: Floats) -> Floats:
        """Return X B for coefficients of shape (p, k), as (n, k)."""
        jobs = chunks.combine, sparse.combine
        vectors = self.scaling.mean, coefficients * self.scaling.factor[:, None]
        return _either(jobs, (self.treatment,), self.selection, vectors, "Multiplying").sums[0]

    def weighted_grams(self, roots: Floats) -> Floats:
        """Return X diag(d^2) X' for each column d of a (p, k) array, as (k, n, n)."""
        job = partial(chunks.weighted_gram, self.treatment)
        return np.array(sweep(job, [self.selection], (*self.moments, roots), "Gram matrix of").sums)

    def cross(self, other: "Scaled") -> tuple[Floats, Floats]:
        """Return X Y' for another block of the same width, and the diagonal of X X'."""
        job = partial(chunks.cross, (self.treatment, other.treatment))
        vectors = self.moments + other.moments
        product, lengths = sweep(job, [self.selection, other.selection], vectors, "Comparing").sums
        return product, lengths

    def lengths(self, other: "Scaled") -> Floats:
        """Return the diagonal of X Y' for another block of the same shape."""
        job = partial(chunks.lengths, (self.treatment, other.treatment))
        vectors = self.moments + other.moments
        return sweep(job, [self.selection, other.selection], vectors, "Comparing").sums[0]

    def unchanged(self) -> bool:
        """Read the block again, and tell whether it still holds the training values."""
        if self.fingerprint is None:
            return True
        if self.selection.block.relabelled():
            return False
        jobs = chunks.fingerprint, sparse.fingerprint
        try:
            (now,) = _either(jobs, (self.treatment,), self.selection, self.moments, "Checking").sums
        except InputError:
            return False
        return self._matches(now)

    def _matches(self, now: Floats) -> bool:
        assert self.fingerprint is not None
        return bool(np.abs(now - self.fingerprint).max() <= 1e-11 * np.abs(now).max() + 1e-13)

    def require_unchanged(self) -> None:
        """Raise if the block no longer holds the training values."""
        if not self.unchanged():
            raise InputError(
                f"Block {self.selection.name!r} was changed in place after the fit, and this "
                "needs the training values, which the model refers to and never copies. Fit again."
            )


def _either(
    jobs: tuple[Any, Any], settings: tuple[Any, ...], selection: Selection, vectors: Any, title: str
) -> Result:
    """Sweep with a job that has a dense and a sparse form."""
    dense, thin = (partial(job, *settings) for job in jobs)
    return sweep(dense, [selection], vectors, title, thin)


def _digest(*arrays: np.ndarray) -> bytes:
    return sha256(b"".join(array.tobytes() for array in arrays)).digest()


def _keep(kept: dict[Any, Any], key: object, entry: object) -> None:
    for old in list(kept)[: 1 - _KEPT]:
        kept.pop(old, None)
    kept[key] = entry


def _allows_single(selection: Selection, scale: bool) -> bool:
    """Tell whether the input has no more precision. Only standardized values are sure to fit."""
    return scale and precision.is_worthwhile(selection.shape) and selection.block.storage.is_single


def treatment(selection: Selection, centre: bool, scale: bool) -> Treatment:
    """Return the treatment of a selection. A study of its own is standardized on its own."""
    blank = selection.rows < 0 if selection.own_study and scale else None
    return Treatment(centre, scale, selection.fill, blank)


def learn(
    selection: Selection,
    weights: Floats,
    centre: bool,
    scale: bool,
    gram: bool,
    observed: bool = True,
) -> tuple[Scaled, Floats | None]:
    """Find the scaling, and the Gram matrix if wanted, in one pass or from an earlier fit."""
    columns = None if selection.columns is None else selection.columns.tobytes()
    key = (
        selection.rows.tobytes(),
        columns,
        weights.tobytes(),
        centre,
        scale,
        selection.fill,
        observed,
        len(selection.maps),
    )
    kept = selection.block.grams
    if gram and (entry := kept.get(key)) is not None:
        scaled = Scaled(selection, *entry[:2])
        if scaled.unchanged():
            return scaled, entry[2]
    how = treatment(selection, centre, scale)
    counted = weights if how.blank is None else weights * ~how.blank
    counts = chunks.Counts(counted.sum(), int(np.count_nonzero(counted)), observed)
    share = counted / (counted.sum() or 1.0)
    is_single = gram and _allows_single(selection, scale)
    jobs = partial(chunks.measure, single=is_single), sparse.measure
    settings = how, share, counts, gram
    (mean, factor), (fingerprint, *product) = _either(
        jobs, settings, selection, (), "Gram matrix of"
    )
    scaling = Scaling(mean, factor, centre, scale)
    if is_single and (cleared := precision.cleared_of_rounding(product[0])) is not None:
        product = [cleared]
    elif is_single:
        product = list(Scaled(selection, scaling).weighted_grams(np.ones((len(mean), 1))))
    if gram:
        _keep(kept, key, (scaling, fingerprint, product[0]))
    return Scaled(selection, scaling, fingerprint), (product[0] if gram else None)


def under(selection: Selection, scaling: Scaling, gram: bool) -> tuple[Scaled, Floats | None]:
    """Do as `learn` does, with a scaling that is given."""
    block = Scaled(selection, scaling)
    job = partial(chunks.fingerprint, block.treatment)
    (fingerprint,) = sweep(job, [selection], block.moments, "Checking").sums
    matrix = block.gram() if gram else None
    return replace(block, fingerprint=fingerprint), matrix


def combine(selection: Selection, mean: Floats, scale: bool, coefficients: Floats) -> Floats:
    """Return (X - mean) times coefficients of shape (p, m), as (n, m)."""
    if not len(mean):
        return np.zeros((selection.shape[0], coefficients.shape[1]))
    jobs, how = (chunks.combine, sparse.combine), treatment(selection, True, scale)
    return _either(jobs, (how,), selection, (mean, coefficients), "Predicting from").sums[0]


def count_missing(selection: Selection) -> Ints:
    """Count the NaN cells of each sample that the block has."""
    if not selection.block.allows_nan or not selection.shape[1]:
        return np.zeros(selection.shape[0], dtype=int)
    (gaps,) = sweep(chunks.incomplete_rows, [selection], title="Scanning").sums
    return gaps * (selection.rows >= 0)


def observed_share(selection: Selection) -> Floats:
    """Return the share of the samples that have each feature, (p,)."""
    return sweep(chunks.observed_share, [selection], title="Scanning").by_column[0]


def missing_weight(selection: Selection, weights: Floats) -> Floats:
    """Sum the weights, (p, k), of the features that each sample lacks, (n, k)."""
    return sweep(chunks.missing_weight, [selection], (weights,), "Scanning").sums[0]


def missing_share(selection: Selection, weights: Floats) -> Floats:
    """Return the share of the features' weights, (p, k), that each sample lacks, (n, k)."""
    lacking = missing_weight(selection, weights)
    return lacking / np.maximum(weights.sum(axis=0), TINY)
