"""Reports with a line for each sample and feature: DIA-NN's, Spectronaut's and pgsc_calc's."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd

from multiview.errors import InputError, count, examples
from multiview.files import quantities
from multiview.files.cells import measurements
from multiview.files.labels import as_text, note_spellings
from multiview.files.layout import Row
from multiview.files.long_tables import pivoted
from multiview.files.pages import Page, PageFormat, annotations, respelt
from multiview.files.source import Format, Parsed, Source

# As Excel respells them in other languages.
_TRUE = ("1", "true", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar", "sant", "sand")
_FALSE = ("0", "", "false", "falsch", "faux", "falso", "onwaar", "falskt", "falsk")


@dataclass(frozen=True)
class LongReport:
    """The columns of one tool's report.

    Attributes
    ----------
    samples : sequence of str
        Those that may name the sample; the first that a file has does.
    measures : dict
        From some columns of values to those that may name their feature, the usual
        measure first.
    of_samples, of_features : sequence of str
        Annotations.
    limits : dict
        From a column of q-values to the largest that is kept.
    decoys : str
        The column that marks lines which only serve to estimate errors.
    zero_is_missing : bool
    marks : sequence of str
        Those that tell the report, even if it has lost a column that it needs.
    """

    format: Format
    samples: Sequence[str]
    measures: dict[tuple[str, ...], Sequence[str]]
    of_samples: Sequence[str] = ()
    of_features: Sequence[str] = ()
    limits: dict[str, float] = field(default_factory=dict)
    decoys: str = ""
    zero_is_missing: bool = False
    marks: Sequence[str] = ()

    @property
    def _names(self) -> list[str]:
        paired = [name for pair in self.measures.items() for side in pair for name in side]
        return [
            *self.samples,
            *paired,
            *self.of_samples,
            *self.of_features,
            *self.limits,
            self.decoys,
        ]

    def _offered(self, columns: Collection[str]) -> dict[str, str]:
        """Map each measure that these columns hold to the column of its features."""
        return {
            name: feature
            for names, features in self.measures.items()
            for feature in [feature for feature in features if feature in columns][:1]
            for name in names
            if name in columns
        }

    def fits(self, columns: Collection[str], source: Source) -> bool:
        """Tell whether to read a table with these columns as this report."""
        is_known = any(name in columns for name in self.samples) and self._offered(columns)
        return bool(is_known) and not source.wants_plain_table

    def has_filters(self, columns: Collection[str]) -> bool:
        """Tell whether these are this report's columns, with q-values or decoys among them."""
        filters = (*self.limits, self.decoys)
        return bool(self._offered(columns)) and any(name in columns for name in filters if name)

    def read(
        self, columns: Sequence[str], load: Callable[[list[str]], pd.DataFrame], source: Source
    ) -> Parsed:
        """Return one measure as samples by features; `load` gives columns by name."""
        offered = self._offered(columns)
        measure = quantities.choose(list(offered), source.name, source, next(iter(offered)))
        sample, feature = next(name for name in self.samples if name in columns), offered[measure]
        wanted = [sample, feature, measure, *self.of_samples, *self.of_features, *self.limits]
        lines = load([name for name in dict.fromkeys([*wanted, self.decoys]) if name in columns])
        lines[sample], lines[feature] = (as_text(pd.Index(lines[k])) for k in (sample, feature))
        if (lines := lines[lines[feature] != ""]).empty:
            raise InputError(f"no line has a {feature}.")
        if (lines[sample] == "").any():
            raise InputError(f"a line has no {sample}. It may have been cut short.")
        samples = pd.Index(lines[sample].unique())
        lines = lines[self._is_trusted(lines, source)]
        values = measurements(lines[[measure]], source)
        values = values.mask(values == 0) if self.zero_is_missing else values
        long = values.assign(feature=lines[feature]).set_axis(pd.Index(lines[sample].tolist()))
        table = pivoted(long, "feature", measure).reindex(samples)
        for labels in table.axes:
            note_spellings(labels.astype(object), source)
        source.notes.append(f"its lines became a table of {sample} by {feature}")
        features = _constant_within(lines, feature, self.of_features, table.columns, source)
        described = _constant_within(lines, sample, self.of_samples, samples, source)
        return Parsed(table, True, "rows", features, described, measure=measure)

    def _is_trusted(self, lines: pd.DataFrame, source: Source) -> pd.Series:
        limits = {name: limit for name, limit in self.limits.items() if name in lines}
        q_values = measurements(lines[list(limits)], replace(source, notes=[]))
        is_doubtful = (q_values > pd.Series(limits, dtype=float)).any(axis=1)
        if is_doubtful.any():
            rules = " or ".join(f"{name} > {limit}" for name, limit in limits.items())
            source.notes.append(f"it left out {count(int(is_doubtful.sum()), 'line')} with {rules}")
        if self.decoys not in lines:
            return ~is_doubtful
        flags = as_text(pd.Index(lines[self.decoys])).str.lower()
        if len(unknown := flags.unique().difference([*_TRUE, *_FALSE])):
            raise InputError(f"{self.decoys} has {examples(unknown)}: neither true nor false.")
        is_decoy = flags.isin(_TRUE)
        if is_decoy.any():
            source.notes.append(f"it left out {count(int(is_decoy.sum()), 'decoy')}")
        return ~(is_doubtful | is_decoy)

    @property
    def as_text(self) -> PageFormat:
        """The report in a text file or a sheet."""
        known = list(filter(None, self._names))

        def header(page: Page) -> Row | None:
            fitting = (r for r in page.rows if self.fits(respelt(r.cells, known), page.source))
            return next(fitting, None)

        def read(page: Page, row: Row) -> Parsed:
            return self.read(respelt(row.cells, known), partial(page.columns, row), page.source)

        usual, features = next(iter(self.measures.items()))
        return PageFormat(
            self.format, header, read, self.marks, [self.samples[0], features[0], usual[0]]
        )


def _constant_within(
    lines: pd.DataFrame, key: str, names: Sequence[str], order: pd.Index, source: Source
) -> pd.DataFrame:
    """Return those of these columns that have one value for each `key`."""
    by_key = lines.groupby(key)[[name for name in names if name in lines and name != key]]
    cells = by_key.first().loc[:, (by_key.nunique() <= 1).all()].reindex(order).astype(object)
    return annotations(cells.where(cells.notna(), ""), cells.columns, source)


_PLAIN = "For its lines as they stand, pass index=None."
_PROTEINS = ("PG.ProteinGroups", "PG.ProteinAccessions", "PG.UniProtIds", "PG.Genes")
REPORTS = [
    LongReport(
        Format("DIA-NN's main report", _PLAIN),
        ["Run", "File.Name"],
        {
            ("PG.MaxLFQ", "PG.Normalised", "PG.TopN", "PG.Quantity"): ["Protein.Group"],
            ("Genes.MaxLFQ", "Genes.MaxLFQ.Unique", "Genes.Normalised", "Genes.TopN"): ["Genes"],
            ("Precursor.Normalised", "Precursor.Quantity"): ["Precursor.Id"],
        },
        of_features=["Protein.Group", "Protein.Names", "Genes", "First.Protein.Description"],
        # As DIA-NN filters its own matrices.
        limits={
            "Q.Value": 0.01,
            "Global.Q.Value": 0.01,
            "Global.PG.Q.Value": 0.01,
            "PG.Q.Value": 0.05,
        },
        decoys="Decoy",
        zero_is_missing=True,
        marks=["PG.Q.Value"],
    ),
    LongReport(
        Format("Spectronaut's report", _PLAIN),
        ["R.FileName", "R.Raw File Name", "R.Label"],
        {
            ("PG.Quantity", "PG.MS2Quantity", "PG.MS1Quantity", "PG.Log2Quantity"): _PROTEINS,
            ("PEP.Quantity",): ["PEP.GroupingKey", "PEP.StrippedSequence"],
            ("EG.TotalQuantity (Settings)", "EG.TotalQuantity"): ["EG.PrecursorId"],
        },
        of_samples=["R.Condition", "R.Replicate", "R.Fraction", "R.Label"],
        of_features=[*_PROTEINS, "PG.ProteinNames", "PG.ProteinDescriptions"],
        decoys="EG.IsDecoy",
        marks=["R.Condition"],
    ),
    LongReport(
        Format("a file of polygenic scores from pgsc_calc", _PLAIN),
        ["IID"],
        {("SUM", "AVG", "Z_MostSimilarPop", "Z_norm1", "Z_norm2"): ["PGS"]},
        of_samples=["sampleset", "FID"],
        marks=["sampleset", "IID"],
    ),
]


def note_if_unfiltered(columns: Collection[str], source: Source) -> None:
    """Point out a report that the user pivots, as its own rules then do not apply."""
    if any(report.has_filters(columns) for report in REPORTS):
        source.notes.append(
            "under pivot= its lines are not filtered by q-values or as decoys; without it they are"
        )
