"""SPSS, Stata and SAS data sets."""

import pandas as pd

from multiview.errors import InputError, examples, require
from multiview.files.source import Parsed, Source

_OF_SAS = ("xport", "sas7bdat")


def read_statistical(kind: str, source: Source) -> Parsed:
    """Read a data set with its value labels, and its variable labels as annotations."""
    pyreadstat = require("pyreadstat", "io")
    options = {} if kind == "por" else {"encoding": source.encoding}
    catalogues = [source.path.with_suffix(".sas7bcat"), source.path.with_name("formats.sas7bcat")]
    try:
        table, about = getattr(pyreadstat, f"read_{kind}")(str(source.path), **options)
        labels = about.variable_value_labels
        if kind in _OF_SAS and (existing := [path for path in catalogues if path.is_file()]):
            formats = pyreadstat.read_sas7bcat(str(existing[0]))[1].value_labels
            labels = {k: formats[v] for k, v in about.variable_to_label.items() if v in formats}
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise InputError(f"it is damaged or cut short ({error}).") from None
    partly = []
    for name, words in labels.items():
        if table[name].dropna().isin(list(words)).all():
            levels = list(dict.fromkeys(words[code] for code in sorted(words, key=_code_order)))
            table[name] = pd.Categorical(table[name].map(words), levels)
        elif used := [f"{name}: {v} = {words[v]}" for v in table[name].unique() if v in words]:
            partly += used
    if partly:
        source.notes.append(
            f"only some values have a label ({examples(partly)}), so they stay numbers; if they "
            "mean missing, replace them by NaN"
        )
    described = pd.DataFrame({"label": about.column_labels}, table.columns)
    if described["label"].isna().all():
        return Parsed(table)
    if source.samples == "columns":  # the variables are the samples
        return Parsed(table, headings=described)
    return Parsed(table, features=described)


def _code_order(code: object) -> tuple[bool, object]:
    return isinstance(code, str), code
