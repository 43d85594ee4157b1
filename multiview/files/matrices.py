"""Matrices with features in rows: tell the annotations from the samples, and turn the table."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd

from multiview.arrays import Bools
from multiview.errors import InputError, count, examples
from multiview.files.cells import retyped, share_measured
from multiview.files.labels import are_numbered, as_text, with_labels
from multiview.files.source import Source
from multiview.files.vendors import maxquant

_SAMPLED = 300  # rows that tell what a column holds
# Numbers that describe a feature, and that its values alone may not give away.
_DESCRIPTIVE = re.compile(
    r"(?i)(entrez.*|(ncbi|gene|locus)[\W_]?id|chr(om(osome)?)?|(.*[\W_])?(start|end|stop|length)"
    r"|pos(ition)?|width|strand|description|cytoband|mapinfo|m/?z|r\.?t\.?|retention.*)"
)
_STATISTIC = re.compile(
    r"(?i)totals?|sum|(base|row)?[\W_]?means?|average|median|std\.? ?dev|aveexpr|logcpm|lfcse"
    r"|log2?[\W_]?fc|(log2?)?[\W_]?fold[\W_]?change|stat|(adj[\W_]?)?[pq][\W_]?val(ue)?|p[\W_]?adj|fdr"
)
_DOUBTFUL = re.compile(r"(?i)sd|fc|(mean|average|median)[ _]\D+")  # or initials, or a median nerve
_TEST_STATISTICS = ("t", "B", "F", "LR")  # limma's and edgeR's; alone, they could name a sample


def statistics(names: Sequence[str]) -> Bools:
    """Mark the names of totals, means and tests' results among those of samples."""
    is_statistic = np.array([bool(_STATISTIC.fullmatch(name)) for name in names], dtype=bool)
    if is_statistic.any() or are_numbered(names):
        is_statistic |= [bool(_DOUBTFUL.fullmatch(name)) for name in names]
    if is_statistic.sum() > 2:
        is_statistic |= np.isin(names, _TEST_STATISTICS)
    return is_statistic


def annotations(table: pd.DataFrame, only_words: bool, source: Source) -> Bools:
    """Mark the columns that annotate the features, and are no samples."""
    sampled = table.iloc[:: max(len(table) // _SAMPLED, 1)]
    aside = _words(sampled) if only_words else _annotations(sampled)
    if doubtful := [name for name in table.columns[~aside] if _DESCRIPTIVE.fullmatch(str(name))]:
        source.notes.append(f"its samples include {examples(doubtful)}; drop any that is none")
    if aside.all():
        raise InputError("no column holds a sample's values. If samples are rows, drop samples=.")
    return aside


def _words(table: pd.DataFrame) -> Bools:
    """Mark the columns of words among columns of numbers."""
    numeric = np.ones(table.shape[1])
    for j in np.flatnonzero([kind.kind not in "iuf" for kind in table.dtypes]):
        numeric[j] = share_measured(table.iloc[:, j])
    return numeric < np.quantile(numeric, 0.75) / 2


def _annotations(table: pd.DataFrame) -> Bools:
    """Mark the columns of words, those named as annotations, and the odd numbers beside them."""
    names = [str(name) for name in table.columns]
    aside = _words(table) | [bool(_DESCRIPTIVE.fullmatch(name)) for name in names]
    aside |= maxquant.of_no_sample(names)
    if not (is_statistic := statistics(list(compress(names, ~aside)))).all():
        aside[~aside] = is_statistic
    shapes = [_shape(name) for name in table.columns]
    counts = Counter(np.array(shapes)[~aside][-50:].tolist())
    common = max(counts, key=lambda shape: counts[shape] * (1 + shape.endswith("0")), default="")
    alike = (np.array(shapes) == common) & ~aside
    if alike.sum() < 2:
        return aside
    # Annotations stand before or after the samples, under names unlike theirs.
    first, last = np.flatnonzero(alike)[[0, -1]]
    values = _numbers(table.iloc[:, np.flatnonzero(alike)[:20]])
    for j in (*range(min(first, 50)), *range(last + 1, len(aside))[-50:]):
        enclosed = aside[j:first].any() if j < first else aside[last:j].any()
        worded = not shapes[j].endswith("0")
        aside[j] |= enclosed or (worded and _differs(_numbers(table.iloc[:, [j]])[:, 0], values))
    return aside


def _shape(name: object) -> str:
    """Return a name's pattern: its punctuation, and whether it has digits."""
    return re.sub(r"[^\W_]", "", str(name)) + "0" * any(map(str.isdigit, str(name)))


def _numbers(table: pd.DataFrame) -> np.ndarray:
    return table.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)


def _differs(column: np.ndarray, samples: np.ndarray) -> bool:
    """Tell whether numbers are whole where the samples' are not, or of quite another size."""
    column, samples = (np.abs(v[np.isfinite(v) & (v != 0)]) for v in (column, samples))
    if len(column) < 3 or not len(samples):
        return False
    are_integers = not (column % 1).any() and np.mean(samples % 1 > 0) > 0.5
    return bool(are_integers or abs(np.log10(np.median(column) / np.median(samples))) > 1.5)


def turned(table: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Put the samples in rows."""
    mixed = not all(kind.kind in "iuf" for kind in set(table.dtypes))
    table = with_labels(table.T, columns=table.index.rename(None))
    return retyped(table.astype(object), source) if mixed else table


def distinct_names(names: pd.Index, annotations: pd.DataFrame, source: Source) -> pd.Index:
    """Name each feature whose name is blank or taken, by its first annotation or else its place."""
    odd = np.flatnonzero(names.duplicated() | (names == ""))
    if not len(odd):
        return names
    telling = [column for _, column in annotations.items() if column.nunique() > len(names) / 2]
    if (names == "").all():  # the labels are in another column, and numbers may be measurements
        telling.sort(key=pd.api.types.is_numeric_dtype)
    suffixes = as_text(pd.Index(telling[0].iloc[odd])) if telling else [""] * len(odd)
    result, taken = names.tolist(), set(names)
    for at, suffix in zip(odd, suffixes, strict=True):
        name = f"{names[at]}|{suffix}".strip("|")
        while name in taken or not name:
            name = f"{name}|{at + 1}".lstrip("|")
        result[at] = name
        taken.add(name)
    source.notes.append(
        f"{count(len(odd), 'blank or repeated feature name')} became "
        f"{examples([result[at] for at in odd], 2)}"
    )
    return pd.Index(result, name=names.name)
