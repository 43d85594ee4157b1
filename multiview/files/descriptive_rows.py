"""Rows that are neither samples nor features: limits, tallies, rates, types and classes."""

import re
from collections.abc import Callable
from itertools import compress, pairwise
from statistics import fmean, median

import numpy as np
import pandas as pd

from multiview.arrays import Bools, Floats
from multiview.files.labels import are_numbered, has_digit

_TALLY = re.compile(r"__[a-z]\w+|N_(unmapped|multimapping|noFeature|ambiguous)")  # HTSeq and STAR
_LIMIT = r"[lu]?lo[dq]|[lu]ql|(\w+ )?limits? of \w+|(detection|quanti\w+) limits?"
_RATE = r"(success|missing\w*|detect\w+|call|cv|rsd)( data| values)?"
_SUMMARY = r"(grand )?totals?|sum|mean|average|median|std?\.? ?dev\w*\.?|standard deviation"
_SUMMARY += r"|mittelwert|summe|moyenne|promedio|gemiddelde"
# Among numbered samples, as "Mean of group 1" or "Overall mean".
_STATISTIC = re.compile(
    r"(?i).*\b(mean|average|median|[pq][\W_]?value|fold[\W_]?change|log2?[\W_]?fc)s?\b.*"
)
_QUANTILE = re.compile(r"(?i)\d+ ?%.*|q[1-3]|.*(percentile|quartile).*")  # only below a mean
_DESCRIPTIVE = re.compile(
    rf"(?i)((plate|max|assay)[\W_]?)?({_LIMIT})([^\w-].*)?|{_RATE}[\W_]*(%|rate|freq\w*)\W*"
    rf"|% ?{_RATE}|({_SUMMARY}|units?):?|#q2:.*"
)
# Initials or genes, unless they stand near a mean.
_SPREAD = re.compile(r"(?i)st?d|sem?|cv|min(imum)?|max(imum)?|iqr|n|count")
_NEAR = 4  # rows
_NOTE_WORDS = 3  # in a label, from which a row without values is a note
_DESCRIBED = 2  # annotations, such as a plate and a bar code, that only a real sample has
_CLASS = re.compile(
    r"(?i)label|class|group|condition|phenotype|respon(se|der)|outcome|diagnosis|status|disease"
    r"|treatment|subtype|batch|(injection|run)[\W_]?order"
)
_MANY_FEATURES = 20  # more than a clinical table has, in which a group may be a covariate
_SAMPLED = 300  # rows that tell what the others hold
_ENOUGH = 10  # rows and columns, from which one row's values can be called unlike all others
_TAIL, _MOST = 0.1, 0.9


def tallies(labels: pd.Index) -> Bools:
    """Mark the counts of reads that belong to no gene. Sorting may have put them anywhere."""
    return np.array(list(map(_TALLY.fullmatch, map(str, labels.tolist()))), dtype=bool)


def describes_columns(label: str) -> bool:
    """Tell the label of a limit, a rate, a unit, a summary or a tally."""
    return bool(_DESCRIPTIVE.fullmatch(label) or _TALLY.fullmatch(label))


def is_summary(label: str) -> bool:
    """Tell the label of a total, a mean or a standard deviation."""
    return bool(re.fullmatch(_SUMMARY, label.lower()))


def descriptive(table: pd.DataFrame, samples: str, by_values: bool) -> Bools:
    """Mark the rows at the top and bottom that describe the columns, by labels or also values."""
    aside, labels = np.zeros(len(table), dtype=bool), list(map(str, table.index.tolist()))
    if isinstance(table.index, pd.RangeIndex):
        return aside

    def peel(rows: range, describes: Callable[[int], bool]) -> None:
        for row in rows:
            if (~aside).sum() == 1 or not (aside[row] or describes(row)):
                break
            aside[row] = True

    def by_label(row: int) -> bool:
        near = labels[max(row - _NEAR, 0) : row + _NEAR + 1]
        is_spread = any(map(is_summary, near)) and bool(_SPREAD.fullmatch(labels[row]))
        is_of_samples = samples == "rows" and (is_spread or is_statistic[row])
        return is_of_samples or describes_columns(labels[row])

    def by_label_or_values(row: int) -> bool:
        if by_label(row):
            return True
        others = np.flatnonzero(~aside & (np.arange(len(aside)) != row))
        numbered = fmean(has_digit(labels[other]) for other in _spread(others)) > _MOST
        stands_out = numbered and not has_digit(labels[row])
        if samples == "columns" and row < others[0] and not (numbered and not stands_out):
            return _is_class(labels[row], table.iloc[[row]], table.iloc[_spread(others)])
        return stands_out and _is_no_measurement(table.iloc[[row]], table.iloc[others], samples)

    if samples == "rows":
        is_statistic = _statistics(labels)
        aside[_start_of_footer(labels, is_statistic) :] = True
    for describes in [by_label, *[by_label_or_values] * by_values]:
        peel(range(len(table)), describes)
        peel(range(len(table) - 1, -1, -1), describes)
    if samples == "columns" and by_values and len(table) > _MANY_FEATURES:
        is_named = np.array(list(map(_CLASS.fullmatch, labels)), dtype=bool)
        for row in np.flatnonzero(is_named & ~aside):
            features = table.iloc[_spread(np.flatnonzero(~is_named & ~aside))]
            aside[row] = _is_class(labels[row], table.iloc[[row]], features)
    return aside


def added_by_hand(table: pd.DataFrame, annotations: pd.DataFrame) -> Bools:
    """Mark the notes and summaries among a vendor's samples, which have these `annotations`."""
    is_sentence = [len(str(label).split()) >= _NOTE_WORDS for label in table.index]
    aside = table.isna().all(axis=1).to_numpy() & is_sentence
    is_spread = np.array([bool(_SPREAD.fullmatch(str(label))) for label in table.index])
    if are_numbered(table.index):
        aside = aside | np.logical_and.accumulate((aside | is_spread)[::-1])[::-1]
    aside[~aside] = descriptive(table[~aside], "rows", by_values=False)
    return aside & (annotations.notna().sum(axis=1).to_numpy() < _DESCRIBED)


def _statistics(labels: list[str]) -> Bools:
    """Mark the labels that name a statistic, if most of all are those of numbered samples."""
    is_statistic = np.array([bool(_STATISTIC.fullmatch(label)) for label in labels], dtype=bool)
    n_numbered = sum(map(has_digit, compress(labels, ~is_statistic)))
    return is_statistic & (2 * n_numbered > len(labels) - is_statistic.sum() > is_statistic.sum())


def _start_of_footer(labels: list[str], is_statistic: Bools) -> int:
    """Return the first statistic below the last numbered sample. What follows it is no sample."""
    start, usual_words = len(labels), median([len(label.split()) for label in labels] or [0])
    for row, label in reversed(list(enumerate(labels))):
        is_like_a_sample = has_digit(label) and len(label.split()) <= usual_words
        if is_summary(label) or is_statistic[row]:
            start = row
        elif is_like_a_sample and not _QUANTILE.fullmatch(label):
            break
    if are_numbered(labels[:start]):
        return start
    # Among names, only a mean with its spread is sure.
    for row, (label, below) in enumerate(pairwise(labels)):
        is_late = 2 * row > len(labels)
        if is_late and is_summary(label) and (is_summary(below) or _SPREAD.fullmatch(below)):
            return row
    return len(labels)


def _spread(rows: np.ndarray) -> np.ndarray:
    return rows[:: max(len(rows) // _SAMPLED, 1)]


def _numbers(table: pd.DataFrame) -> Floats:
    if all(kind.kind in "iuf" for kind in set(table.dtypes)):
        return table.to_numpy(float, na_value=np.nan)
    text = pd.Series(table.to_numpy(object).ravel()).map(str).str.replace(",", ".")
    return pd.to_numeric(text, errors="coerce").to_numpy(float).reshape(table.shape)


def _is_class(label: str, row: pd.DataFrame, features: pd.DataFrame) -> bool:
    """Tell a leading row that groups the samples, above rows that are all measurements."""
    numbers = _numbers(features)
    is_numeric = ~np.isnan(numbers).all(axis=0)
    words = np.isnan(numbers) & features.notna().to_numpy()
    if len(features) < 2 or not is_numeric.any() or words[:, is_numeric].any():
        return False
    if _CLASS.fullmatch(label):
        return True
    classes = row.iloc[0, is_numeric].dropna()
    fractional = numbers[:, is_numeric] % 1 > 0
    is_measured = fractional.any(axis=1) | np.isnan(numbers[:, is_numeric]).all(axis=1)
    sizes = classes.value_counts()
    n_distinct = pd.DataFrame(numbers[:, is_numeric]).nunique(axis=1).to_numpy()
    is_measured |= n_distinct > 2 * len(sizes)  # as counts are
    is_grouping = len(sizes) > 1 and sizes.min() > 1 and len(classes) > _MOST * is_numeric.sum()
    return bool(
        is_grouping and not (_numbers(classes.to_frame()) % 1 > 0).any() and is_measured.all()
    )


def _is_no_measurement(row: pd.DataFrame, others: pd.DataFrame, samples: str) -> bool:
    """Tell a sum or mean of the others; among samples also words, a constant or an extreme."""
    values, numbers = _numbers(row)[0], _numbers(others)
    is_numeric = ~np.isnan(numbers).all(axis=0)
    if is_numeric.sum() < 2 or len(others) < 2:
        return False
    is_word = (np.isnan(values) & row.notna().to_numpy()[0])[is_numeric]
    given = is_numeric & ~np.isnan(values)
    if given.sum() < 2:
        return samples == "rows" and bool(is_word.all())
    values, numbers = values[given], numbers[:, given]
    totals = np.nansum(numbers, axis=0), np.nanmean(numbers, axis=0)
    varies = np.nanmax(numbers, axis=0) > np.nanmin(numbers, axis=0)
    if varies.sum() > 2 and any(np.allclose(values, total, rtol=1e-3) for total in totals):
        return True
    if samples == "columns" or min(len(numbers), varies.sum()) < _ENOUGH:
        return False
    low, high = np.nanquantile(numbers[:, varies], [_TAIL, 1 - _TAIL], axis=0)
    is_extreme = (values[varies] < low) | (values[varies] > high)
    return bool(is_extreme.mean() > _MOST or (np.ptp(values) == 0 and values[0] != 0))
