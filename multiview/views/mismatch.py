"""Explain why two tables have no sample in common."""

import re

import pandas as pd

from multiview.errors import InputError, show

_TRIED = 2000  # labels enough to recognise a pattern


def refuse_disjoint(
    first: tuple[str, pd.Index], second: tuple[str, pd.Index], columns: pd.Index | None = None
) -> None:
    """Raise if the two have no label in common; `columns` are those of the first."""
    (name, labels), (other_name, other) = first, second
    if labels.isin(other).any():
        return
    if columns is not None and columns.isin(other).mean() > 0.3:
        raise InputError(
            f"The columns of {name} hold the sample labels of {other_name}, such as "
            f"{show(columns[columns.isin(other)][0])}. Samples must be rows: transpose it with .T."
        )
    a, b, cause = lookalike(labels, other) or (labels[0], other[0], _other_cause(labels, other))
    raise InputError(
        f"No sample label is common to {name} ({show(a)}) and {other_name} ({show(b)}): {cause}."
    )


def lookalike(labels: pd.Index, other: pd.Index) -> tuple[object, object, str] | None:
    """Find a label of each that seem to name one sample, and say what differs."""
    theirs = {_bare(label): label for label in other[:_TRIED]}
    ours = {_bare(label): label for label in labels[:_TRIED]}
    for key, label in ours.items():
        if key in theirs:
            if isinstance(label, str) != isinstance(theirs[key], str):
                return label, theirs[key], "one is text and one a number; convert one with .astype"
            cause = "they differ in punctuation, case or spaces; respell one with mv.relabel"
            return label, theirs[key], cause
    for long, short in ((ours, theirs), (theirs, ours)):
        for length in {len(key) for key in short if len(key) >= 4}:
            for key in long:
                if key[:length] in short:
                    cut = len(str(short[key[:length]]))
                    cause = (
                        f"one is a longer barcode; shorten it with mv.relabel or .index.str[:{cut}]"
                    )
                    pair = long[key], short[key[:length]]
                    return (*pair, cause) if long is ours else (pair[1], pair[0], cause)
    return None


def _bare(label: object) -> str:
    return re.sub(r"[\W_]", "", str(label)).lower().lstrip("0") or "0"


def _other_cause(labels: pd.Index, other: pd.Index) -> str:
    if any(index.equals(pd.RangeIndex(len(index))) for index in (labels, other)):
        return (
            "one has the default index of row numbers; label it with .set_index, or pass "
            ".to_numpy() to match by position"
        )
    return "label the rows of both with the same identifiers"
