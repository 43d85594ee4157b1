"""R's ``.rds`` and ``.RData``: data frames, matrices, vectors, and Bioconductor's containers."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from multiview.errors import InputError, examples
from multiview.files.labels import as_text
from multiview.files.opening import open_bytes
from multiview.files.r_objects import RObject, parse
from multiview.files.source import EVERYTHING, Parsed, Source

Tables = dict[str, Callable[[], Parsed]]
_DEEPEST = 20  # of lists within lists
# The lists of edgeR and limma, and their members that have a column for each sample, by rank.
_EXPRESSION_LISTS = {"DGEList", "DGEGLM", "EList", "EListRaw", "MAList", "RGList"}
_BY_SAMPLE = ["counts", "E", "M", "R", "G", "A", "Rb", "Gb", "Eb", "weights", "offset"]
_BY_SAMPLE += ["pseudo.counts", "fitted.values"]
_PROBE_NAMES = [r"(?i)probe.*", r"(?i).*id", r"(?i).*(name|symbol)|genes?"]  # the first that fits
_STRICTEST_FILTER = 20  # rows for each one kept; Entrez identifiers lie much further apart
_MOST_GENES = 100_000  # larger numbers are no rows of a table of genes


def read_r(source: Source) -> Parsed:
    """Read the only table, or the one that ``name=`` asks for."""
    tables = r_tables(source)
    if source.name is not None and source.name not in tables:
        plain = list(r_tables(replace(source, name=None)))
        name, measure = source.split_name(plain)
        if measure == EVERYTHING or (measure is not None and source.samples == "columns"):
            return replace(tables[name or plain[0]](), inside=name or plain[0], measure=measure)
    return replace(source.choose(tables, "data frame or matrix")(), inside=source.name or "")


def r_tables(source: Source) -> Tables:
    """Return how to read each table, by a name such as ``study$train$rna``."""
    with open_bytes(source.path) as stream:
        top = parse(stream.read())
    others: list[str] = []
    # A list often has a vector beside its one table, which must not make the choice ambiguous.
    tables = _tables_in(top, "", source, source.name is not None, others, 0)
    tables = tables or _tables_in(top, "", source, True, others, 0)
    if not tables and others:
        raise InputError(
            f"it holds only an object of the class {examples(set(others))}. In R, save a data "
            "frame or matrix made from it."
        )
    ends = [name for name in tables if name.endswith(f"${source.name}")]
    if source.name not in tables and len(ends) == 1:
        return {str(source.name): tables[ends[0]]}
    return tables


def _tables_in(
    r_object: RObject, name: str, source: Source, vectors: bool, others: list[str], depth: int
) -> Tables:
    if "data.frame" in r_object.classes or (r_object.at("listData") and r_object.at("nrows")):
        return {name: lambda: Parsed(_frame(r_object, source))}
    if len(r_object.words("dim") or r_object.words("Dim") or ()) == 2 and r_object.kind != "VEC":
        return {name: partial(_matrix, r_object, source)}
    if r_object.at("assayData") or r_object.at("assays", "data") or r_object.at("assays", ".xData"):
        assays = _experiment(r_object, source)
        # The first assay goes by the experiment's own name.
        named = {f"{name}${key}".lstrip("$"): read for key, read in assays.items() if vectors}
        return {name: next(iter(assays.values()))} | named if assays else {}
    if r_object.kind == "VEC" and set(r_object.classes) & _EXPRESSION_LISTS:
        return _expression_list(r_object, name, source, vectors)
    if experiments := r_object.at("ExperimentList", "listData"):
        patients = r_object.attributes["colData"]
        clinical = _tables_in(patients, f"{name}$colData".lstrip("$"), source, False, others, depth)
        return (clinical if vectors else {}) | {
            f"{name}${key}".lstrip("$"): partial(_by_patient, read, key, r_object, source)
            for key, member in experiments.members()
            for read in _tables_in(member, "", source, False, others, depth).values()
        }
    if r_object.kind in ("VEC", "LIST") and depth < _DEEPEST:
        tables: Tables = {}
        for key, member in r_object.members():
            inner = f"{name}${key}".lstrip("$")
            tables |= _tables_in(member, inner, source, vectors, others, depth + 1)
        return tables
    if vectors and (vector := r_object.vector()) is not None:
        return {name: lambda: Parsed(vector.to_frame(name.rpartition("$")[2] or "value"), True)}
    others += r_object.classes[:1]
    return {}


def _expression_list(r_object: RObject, name: str, source: Source, every: bool) -> Tables:
    """Return an edgeR or limma object's values under its own name, and maybe `every` member."""
    members = dict(r_object.members())

    def read(key: str) -> Parsed:
        table = _matrix(members[key], replace(source, index=0)).table
        described = (members.get("genes"), members.get("samples") or members.get("targets"))
        features, samples = (
            _frame(part, source) if part and "data.frame" in part.classes else None
            for part in described
        )
        labels = members[keys[0]].matrix()  # weights and offsets have none of their own
        if labels is not None and labels.shape == table.shape:
            table.index, table.columns = labels.axes
        if samples is not None and isinstance(table.columns, pd.RangeIndex):
            table.columns = samples.index
        if features is not None and len(features) != len(table):
            raise InputError(
                f"it has {len(table):,} rows of {key!r} and {len(features):,} of 'genes'. In R, "
                "filter the whole object, as in x[keep, ]."
            )
        table = _with_probe_names(table, features, source)
        return Parsed(
            table, True, "columns", table.iloc[:, :0] if features is None else features, samples
        )

    keys = [key for key in _BY_SAMPLE if key in members and members[key].at("dim")]
    tables: Tables = {name: partial(read, keys[0])} if keys else {}
    for key, member in members.items() if every or not keys else ():
        inner = f"{name}${key}".lstrip("$")
        plain = _tables_in(member, inner, source, every, [], 1)
        tables |= {inner: partial(read, key)} if key in keys else plain
    return tables


def _with_probe_names(
    table: pd.DataFrame, genes: pd.DataFrame | None, source: Source
) -> pd.DataFrame:
    """Label rows that are only numbered, as ``read.maimages`` leaves them, from the `genes`."""
    numbers = pd.to_numeric(table.index, errors="coerce")
    is_whole = isinstance(table.index, pd.RangeIndex) or numbers.equals(
        pd.RangeIndex(1, len(table) + 1)
    )
    largest = numbers.max() if numbers.dtype.kind in "iu" and numbers.is_unique else np.inf
    is_subset = largest <= _STRICTEST_FILTER * len(table)
    may_be_few = (
        largest <= _MOST_GENES
        and genes is not None
        and not any(
            as_text(pd.Index(column)).equals(as_text(table.index)) for _, column in genes.items()
        )
    )
    if not (is_whole or is_subset or may_be_few):
        return table
    if genes is not None and (is_whole or is_subset):
        for name in (n for pattern in _PROBE_NAMES for n in genes if re.fullmatch(pattern, n)):
            if genes[name].nunique() > len(genes) / 2:
                source.notes.append(f"its features are labelled by {name!r}")
                return table.set_axis(as_text(pd.Index(genes[name])))
    if not is_whole:
        source.notes.append("its features' names may be only the row numbers of a subset")
        return table
    source.notes.append("its features have no names, so new data must list them in the same order")
    return table


def _frame(r_object: RObject | None, source: Source) -> pd.DataFrame | None:
    skipped: list[str] = []
    table = None if r_object is None else r_object.frame(skipped)
    if skipped:
        source.notes.append(f"the column(s) {examples(skipped)} hold lists, and were left out")
    return table


def _matrix(r_object: RObject, source: Source) -> Parsed:
    if (table := r_object.matrix()) is None:
        raise InputError("its matrix holds neither numbers nor text.")
    if source.index == 0 and r_object.kind != "STR":
        return Parsed(table, labelled=True)
    return Parsed(table)


def _experiment(r_object: RObject, source: Source) -> Tables:
    """Return each assay of an ExpressionSet or a SummarizedExperiment."""
    store = r_object.at("assayData") or r_object.at("assays", "data", "listData")
    if store is None:  # before Bioconductor 3.10 the assays were in an environment
        inside = dict((r_object.at("assays", ".xData") or r_object).members())
        store = (inside.get(".->data") or inside["data"]).at("listData")
    members = sorted(store.members(), key=lambda pair: pair[0] != "exprs") if store else []
    return {key: partial(_assay, member, r_object, source) for key, member in members}


def _assay(assay: RObject, parent: RObject, source: Source) -> Parsed:
    if (table := assay.matrix()) is None:
        raise InputError(
            f"its {parent.classes[0]} keeps its values in a {examples(assay.classes)}, often on "
            "disk. In R, save as.matrix(assay(x)) instead."
        )
    samples = _frame(parent.at("phenoData", "data") or parent.at("colData"), source)
    described = parent.at("featureData", "data") or parent.at("rowRanges", "elementMetadata")
    features = _frame(described or parent.at("elementMetadata"), source)
    names = parent.words("NAMES") or parent.words("rowRanges", "ranges", "NAMES")
    if names := names or parent.words("rowRanges", "partitioning", "NAMES"):
        table.index = pd.Index(names)
    if samples is not None and samples.index.dtype.kind == "O":
        table.columns = samples.index
    features = features if features is not None and features.shape[1] else table.iloc[:, :0]
    return Parsed(table, True, "columns", features, samples)


def _by_patient(read: Callable[[], Parsed], key: str, r_object: RObject, source: Source) -> Parsed:
    """Return one experiment of a MultiAssayExperiment, by patient if each has one sample."""
    parsed, patients = read(), _frame(r_object.at("colData"), source)
    links = _frame(r_object.at("sampleMap"), source)
    if links is None or patients is None:
        raise InputError("its MultiAssayExperiment has no sampleMap or colData.")
    owners = (
        links[links["assay"] == key].set_index("colname")["primary"].reindex(parsed.table.columns)
    )
    table = parsed.table
    if owners.is_unique and owners.notna().all():
        table = table.set_axis(pd.Index(owners.to_numpy()), axis=1)
    else:
        source.notes.append(f"some patients have several samples in {key!r}; see mv.relabel")
    features = table.iloc[:, :0] if parsed.features is None else parsed.features
    return replace(
        parsed,
        table=table,
        samples="columns",
        features=features,
        characteristics=patients.reindex(owners),
    )
