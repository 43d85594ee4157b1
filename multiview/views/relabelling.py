"""`relabel`: one rule that makes the sample labels of different tables agree."""

import copy
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from multiview.blocks.kinds import as_block, is_mapping
from multiview.errors import InputError, check_choice, count, examples, warn
from multiview.inputs import Blocks, Label
from multiview.views.container import Views

Rule: TypeAlias = str | int | Mapping[Label, Label] | pd.Series | Callable[[Any], Label]
_BARCODE = re.compile(
    r"(?i)(TCGA[-._]\w\w[-._][^\W_]{4}|TARGET[-._]\d\d[-._][^\W_]{6})([-._](\d\d).*)?"
)
_PRIMARY = ("01", "03", "09")  # TCGA's sample types: solid tumour, blood, marrow


def relabel(tables: Blocks, rule: Rule, *, duplicates: str = "raise") -> Any:
    """Give the samples of one or several tables new labels, so that they match.

    Parameters
    ----------
    tables : DataFrame, Series, mapping or Views
    rule : "tcga", int, mapping or callable
        ``"tcga"`` cuts a barcode to the patient, and keeps each patient's primary tumour (or, if
        there is none, another tumour) but no normal tissue. A number keeps so many characters. A
        mapping or function gives each label's new one; labels that a mapping lacks stay.
    duplicates : {"raise", "first", "mean"}
        What to do with rows that end up with the same label.

    Returns
    -------
    The same kind of object. A warning counts the rows that were left out or averaged.

    Examples
    --------
    >>> import pandas as pd
    >>> relabel(pd.Series([1.5], ["TCGA.OR.A5J1.01A"]), "tcga").index.tolist()
    ['TCGA-OR-A5J1']
    """
    check_choice("duplicates", duplicates, ["raise", "first", "mean"])
    if not (isinstance(tables, Views) or is_mapping(tables)):
        return _relabelled(tables, rule, duplicates, "The table")
    blocks = {k: _relabelled(v, rule, duplicates, f"Block {k!r}") for k, v in tables.items()}
    return Views(blocks) if isinstance(tables, Views) else blocks


def _relabelled(table: Any, rule: Rule, duplicates: str, place: str) -> Any:
    frame = isinstance(table, pd.DataFrame | pd.Series)
    block = None if frame else copy.copy(as_block(table, place))
    if (old := table.index if block is None else block.samples) is None:
        raise InputError(f"{place} has no sample labels to change.")
    new, kept = _apply(rule, old)
    repeated = new[kept].duplicated()
    if repeated.any() and duplicates == "raise":
        raise InputError(
            f"{place} would have several rows for {examples(new[kept][repeated].unique())}. Pass "
            "duplicates='first' or 'mean'."
        )
    if block is not None:
        if repeated.any() or not kept.all():
            raise InputError(f"{place} would lose rows, which needs a DataFrame. Subset it first.")
        block.samples = new
        return block
    table = table.set_axis(new)[kept]
    if not kept.all():
        warn(
            f"{place}: left out {count((~kept).sum(), 'normal or secondary sample')}.",
            samples=old[~kept],
        )
    if not repeated.any():
        return table
    warn(
        f"{place}: took the {duplicates} of the rows that share a label.",
        samples=table.index[repeated].unique(),
    )
    if duplicates == "first":
        return table[~repeated]
    try:
        return table.groupby(level=0, sort=False).mean()
    except TypeError:
        raise InputError(f"{place} has text, which has no mean. Pass duplicates='first'.") from None


def _apply(rule: Rule, labels: pd.Index) -> tuple[pd.Index, np.ndarray]:
    """Return the new labels, and which rows to keep."""
    kept = np.ones(len(labels), dtype=bool)
    if isinstance(rule, str):
        check_choice("rule", rule, ["tcga"])
        return _patients(labels)
    if isinstance(rule, int):
        return labels.map(lambda label: str(label)[:rule]), kept
    if isinstance(rule, Mapping | pd.Series):
        return labels.map(lambda label: rule.get(label, label)), kept
    return labels.map(rule), kept


def _patients(labels: pd.Index) -> tuple[pd.Index, np.ndarray]:
    barcodes = [_BARCODE.fullmatch(str(label).strip()) for label in labels]
    odd = labels[[match is None for match in barcodes]]
    if len(odd) == len(labels):
        raise InputError(f"The labels {examples(odd)} are not TCGA barcodes. Give another rule.")
    if len(odd):
        warn(
            f"{count(len(odd), 'label')} that are not TCGA barcodes stay as they are.", samples=odd
        )
    pairs = zip(barcodes, labels, strict=True)
    names = [re.sub(r"[._]", "-", match[1]).upper() if match else label for match, label in pairs]
    patients, types = pd.Index(names, name=labels.name), [(m and m[3]) or "01" for m in barcodes]
    rank = pd.Series([0 if code in _PRIMARY else int(code) for code in types])
    best = rank.groupby(patients.to_numpy()).transform("min")
    return patients, ((rank == best) & ((rank < 10) | (rank == 40))).to_numpy()
