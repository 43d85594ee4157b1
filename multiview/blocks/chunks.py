"""The jobs that run on a chunk of columns. Each is free to change its chunk."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from multiview.arrays import TINY, Bools, Floats, Ints
from multiview.blocks.jobs import BadCellError, Result

_MODEST = 30.0  # a mean of this many standard deviations costs under two digits
_SINGLE_ROUNDING = 4 * float(np.finfo(np.float32).eps)  # what a long sum may gather
HUGE = 1e140  # sums of squares overflow beyond it


@dataclass(frozen=True)
class Treatment:
    """What is done to a block's values.

    `blank` marks the rows that are set to 0 once centred: those of another study.
    """

    centre: bool
    scale: bool
    fill: bool
    blank: Bools | None = None

    def missing(self, chunk: Floats, which: int = 0) -> Bools:
        """Mark the NaN cells, and raise for any cell that cannot be used."""
        gaps = np.isnan(chunk)
        bad = (np.abs(chunk) > HUGE) | (gaps & (not self.fill))
        if bad.any():
            column, row = np.argwhere(bad.T)[0]
            raise BadCellError(row, column, chunk[row, column], which)
        return gaps

    def shift(self, chunk: Floats, mean: Floats, which: int = 0) -> Floats:
        """Fill the gaps, and centre."""
        with np.errstate(over="ignore", invalid="ignore"):
            suspect = not np.abs(np.ones(len(chunk)) @ chunk).max(initial=0.0) < HUGE
        if suspect:
            np.copyto(chunk, mean, where=self.missing(chunk, which))
        return self.centred(chunk, mean) if self.centre else chunk

    def centred(self, chunk: Floats, mean: Floats) -> Floats:
        """Subtract the means."""
        chunk -= mean
        if self.blank is not None:
            chunk[self.blank] = 0.0
        return chunk

    def factor(self, variance: Floats, rounding: Floats, correction: Floats | float) -> Floats:
        """Return each column's multiplier; a variance within rounding is a constant's."""
        if not self.centre:
            return np.ones(len(variance))
        varies = variance > rounding
        return varies / np.sqrt(np.where(varies & self.scale, variance * correction, 1.0))

    @staticmethod
    def signature(mean: Floats, factor: Floats) -> Floats:
        """Return the weights of the fingerprint: a random sum of columns that any edit alters."""
        return np.where(factor > 0, factor, 1 / (1 + np.abs(mean))) * _random()[: len(mean)]

    def apply(self, chunk: Floats, mean: Floats, factor: Floats, which: int = 0) -> Floats:
        """Fill, centre and scale."""
        chunk = self.shift(chunk, mean, which)
        chunk *= factor
        return chunk


@dataclass(frozen=True)
class Counts:
    """The total weight of the samples, and how many have any.

    `observed` says that a feature is scaled by its observed cells, not by the filled column, whose
    variance is too small. Only models saved under that earlier rule lack it.
    """

    weight: float
    samples: int
    observed: bool = True

    def correction(self, share: Floats | float = 1.0, samples: Floats | None = None) -> Floats:
        """Return what turns a mean square into the variance of this share of the samples."""
        size = np.maximum(self.weight * share, self.samples if samples is None else samples)
        return size / np.maximum(size - 1, 1) / np.maximum(share, TINY)


def measure(
    how: Treatment, share: Floats, counts: Counts, gram: bool, chunk: Floats, single: bool = False
) -> Result:
    """Find each column's mean and scale factor, and add up the fingerprint and the Gram matrix.

    `share` holds the sample weights, summing to 1. `single` is the precision of the product.
    """
    correction = counts.correction()
    with np.errstate(over="ignore", invalid="ignore"):
        mean = share @ chunk
    if not np.abs(mean).max() < HUGE:
        gaps = how.missing(chunk)
        chunk[gaps] = 0.0
        observed = share @ ~gaps
        mean = np.divide(share @ chunk, observed, out=np.zeros_like(observed), where=observed > 0)
        np.copyto(chunk, mean, where=gaps)
        if counts.observed:
            correction = counts.correction(observed, (share > 0) @ (1.0 - gaps))
    factor: Floats = np.ones(len(mean))
    if how.centre:
        how.centred(chunk, mean)
        if share.min() == share.max():
            variance = share[0] * np.einsum("ij,ij->j", chunk, chunk)
        else:
            variance = share @ (chunk * chunk)
        # Rounding in the mean leaves a constant column this much spread.
        rounding = len(chunk) * (4 * np.finfo(float).eps * mean) ** 2
        variance[_rounded_constants(chunk, mean, variance, share > 0)] = 0.0
        factor = how.factor(variance, rounding, correction)
    sums: list[Floats] = [chunk @ how.signature(mean, factor)]
    if gram:
        sums.append(row_products(scaled_by(chunk, factor, single)))
    return Result((mean, factor), tuple(sums))


def scaled_by(chunk: Floats, factor: Floats, single: bool) -> np.ndarray:
    """Multiply the columns, in place if the precision stays."""
    if single:
        return np.multiply(chunk, factor, out=np.empty_like(chunk, np.float32))
    if (factor != 1).any():
        chunk *= factor
    return chunk


def row_products(columns: np.ndarray) -> Floats:
    """Return X X' in double precision, multiplied in that of X."""
    return (columns @ columns.T).astype(float, copy=False)


def _rounded_constants(centred: Floats, mean: Floats, variance: Floats, counted: Bools) -> Ints:
    """Find the columns that vary only in the last digit of single precision, as a total of shares.

    Values that are finer than single precision, or whole numbers, were measured.
    """
    close = np.flatnonzero((variance > 0) & (variance < (_SINGLE_ROUNDING * mean) ** 2))
    if not len(close):
        return close
    values = np.sort(centred[:, close][counted] + mean[close], axis=0)
    with np.errstate(over="ignore", invalid="ignore"):
        steps, single = np.diff(values, axis=0), np.diff(values.astype(np.float32), axis=0)
    # The means that fill any gaps lie between two single-precision numbers.
    finer = ((steps > 0) & (single == 0) & ~_beside(values, mean[close])).any(axis=0)
    are_integers = np.abs(steps - steps.round()).max(axis=0) < 1e-9 * steps.max(axis=0)
    return close[~(finer | are_integers)]


def _beside(values: Floats, mean: Floats) -> Bools:
    """Mark each step between sorted values that starts or ends at the mean."""
    return (values[1:] == mean) | (values[:-1] == mean)


def fingerprint(how: Treatment, chunk: Floats, mean: Floats, factor: Floats) -> Result:
    """Add up the fingerprint again."""
    return Result(sums=(how.shift(chunk, mean) @ how.signature(mean, factor),))


@cache
def _random() -> Floats:
    return np.random.default_rng(0).uniform(1, 2, 2**17)


def incomplete_rows(chunk: Floats) -> Result:
    """Count each row's NaN cells."""
    return Result(sums=(np.isnan(chunk).sum(axis=1),))


def observed_share(chunk: Floats) -> Result:
    """Return the share of each column's cells that are not NaN."""
    return Result((1 - np.isnan(chunk).mean(axis=0),))


def missing_weight(chunk: Floats, weights: Floats) -> Result:
    """Sum the weights, (p, k), of each row's NaN cells."""
    return Result(sums=(np.isnan(chunk) @ weights,))


def values(how: Treatment, chunk: Floats, mean: Floats, factor: Floats) -> Result:
    """Return the treated columns."""
    return Result((how.apply(chunk, mean, factor).T,))


def shape(how: Treatment, share: Floats, chunk: Floats, mean: Floats, factor: Floats) -> Result:
    """Return each treated column's variance and kurtosis."""
    chunk = how.apply(chunk, mean, factor)
    if not how.centre:
        chunk -= share @ chunk
    variance = share @ np.square(chunk, out=chunk)
    chunk /= np.where(variance > 0, variance, 1.0)
    return Result((variance, share @ np.square(chunk, out=chunk)))


def has_modest_means(mean: Floats, factor: Floats) -> bool:
    """Tell whether the means are of the order of the spread, so that centring may come last."""
    return bool(np.abs(mean * factor).max() < _MODEST)


def project(how: Treatment, rows: Floats, chunk: Floats, mean: Floats, factor: Floats) -> Result:
    """Return each treated column's inner product with each row of a (k, n) array."""
    if how.scale and how.blank is None and has_modest_means(mean, factor):
        with np.errstate(over="ignore", invalid="ignore"):
            products = rows @ chunk - rows.sum(axis=1, keepdims=True) * mean
        if np.abs(products).max() < HUGE:
            return Result(((products * factor).T,))
    return Result(((rows @ how.shift(chunk, mean) * factor).T,))


def squares(how: Treatment, rows: Floats, chunk: Floats, mean: Floats, factor: Floats) -> Result:
    """Return the squared length of what `project` gives for each column, with the fingerprint."""
    projected = rows @ how.shift(chunk, mean)
    lengths = np.einsum("ij,ij->j", projected, projected) * factor**2
    return Result((lengths,), (chunk @ how.signature(mean, factor),))


def gram(how: Treatment, chunk: Floats, mean: Floats, factor: Floats) -> Result:
    """Add up X X'."""
    return Result(sums=(row_products(scaled_by(how.shift(chunk, mean), factor, single=False)),))


def weighted_gram(
    how: Treatment, chunk: Floats, mean: Floats, factor: Floats, roots: Floats
) -> Result:
    """Add up X diag(d^2) X' for each column d of `roots`."""
    chunk, grams = how.shift(chunk, mean), []
    for root in roots.T:
        live = np.flatnonzero(root)
        columns = (
            chunk[:, live] * (root * factor)[live]
            if 2 * len(live) < len(root)
            else chunk * (root * factor)
        )
        grams.append(columns @ columns.T)
    return Result(sums=tuple(grams))


def combine(how: Treatment, chunk: Floats, mean: Floats, coefficients: Floats) -> Result:
    """Add up the shifted columns times their coefficients."""
    return Result(sums=(how.shift(chunk, mean) @ coefficients,))


def cross(
    hows: tuple[Treatment, Treatment], left: Floats, right: Floats, *moments: Floats
) -> Result:
    """Add up the inner products of two sets of treated rows, and the first's squared lengths."""
    left, right = both(hows, left, right, moments)
    return Result(sums=(left @ right.T, np.einsum("ij,ij->i", left, left)))


def lengths(
    hows: tuple[Treatment, Treatment], left: Floats, right: Floats, *moments: Floats
) -> Result:
    """Add up each treated row's inner product with the same row of the other chunk."""
    return Result(sums=(np.einsum("ij,ij->i", *both(hows, left, right, moments)),))


def both(
    hows: tuple[Treatment, Treatment], left: Floats, right: Floats, moments: tuple[Floats, ...]
) -> tuple[Floats, Floats]:
    """Treat the chunks of two blocks; `moments` holds the mean and factor of each."""
    return (
        hows[0].apply(left, moments[0], moments[1]),
        hows[1].apply(right, moments[2], moments[3], which=1),
    )
