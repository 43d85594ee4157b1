"""Several measures of each sample side by side, such as a value and its detection p-value.

Such columns cross samples with measures: ``S1.Beta``, ``S1.Pval``, ``S2.Beta``. So do real samples,
such as ``P1_tumour`` and ``P1_normal``. They are measures if named so, or if their values differ in
kind.
"""

import re
from collections import ChainMap, Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from multiview.errors import InputError, check_choice, count, examples
from multiview.files.labels import sample_of_file
from multiview.files.source import Source
from multiview.files.vendors import maxquant

_SEPARATORS = re.compile(r"[ ._:|/-]+")
_AUXILIARY = (
    r"p ?val(ue)?s?|q ?val(ue)?s?|detection|detected|std ?err(or)?|std?ev|\w*beads|narrays|calls?"
    r"|flags?|peptides|psms?|coverage|identifi\w+|score|quality|status|length|nr ?of\w+"
)
_MEASURE = (
    r"(avg)?beta|m ?values?|signal( ?([ab]|cy[35]|red|grn))?|(un)?meth(ylated)?|intensit(y|ies)"
    r"|\w*lfq|i?baq|abundances?|\w*quantity|area|height|conc(entration)?|npx|rfu|tpm|[fr]pkm|cpm"
    r"|counts?|(num)?reads|expr(ession)?|baf|b allele freq|log r ratio|raw"
    r"|norm(ali[sz]ed)?|corrected|unstranded|stranded (first|second)"
)
# The usual choice among measures, the first that applies.
_PREFERRED = [r".*\bbeta", r"(max ?)?lfq( intensity)?", r"pg quantity", r"avg signal"]
_PREFERRED += [r"reporter intensity corrected"]
_PREFERRED += [r"(?!.*(ms ms|spectral|ratio|intensity))(.* )?(counts?|(num)?reads)"]
_QUALIFIER = re.compile(r"(corrected|count) ")  # goes with the measure before it, not the sample
_SIGNALS = [r"signal ?b|m|meth(ylated)?( signal)?", r"signal ?a|u|unmeth(ylated)?( signal)?"]
_PAIRS = [{"m", "u"}, {"grn", "red"}]  # measures together, though either could name a sample
_BETA_OFFSET = 100  # Illumina's, which steadies the ratio where both signals are weak
_PLAIN = "value"  # the measure of columns that bear the sample's name alone
_CANDIDATES = 60  # affixes, of which no file has more measures
_SAMPLED, _FEWEST = 300, 10  # rows that tell what a column holds
_DECADES = 1.5  # between the sizes of two kinds of number
_Measures = dict[str, Callable[[], pd.DataFrame]]


@dataclass(frozen=True)
class _Crossing:
    """For each measure, the position of each sample's column."""

    columns: dict[str, dict[str, int]]

    @property
    def positions(self) -> list[int]:
        return [j for by_sample in self.columns.values() for j in by_sample.values()]

    @property
    def samples(self) -> list[str]:
        return list(dict.fromkeys(s for by_sample in self.columns.values() for s in by_sample))


@dataclass(frozen=True)
class Quantity:
    """One measure's `values`, features by samples; their `positions`, and the `annotations`'."""

    name: str
    values: pd.DataFrame
    positions: list[int]
    annotations: list[int]


def one_of_several(table: pd.DataFrame, wanted: str | None, source: Source) -> Quantity | None:
    """Take one measure from a table of features in rows; None if it has but one."""
    names = [str(name) for name in table.columns]
    names = np.where(maxquant.of_no_sample(names), "", names).tolist()
    sampled = table.iloc[:: max(len(table) // _SAMPLED, 1)]
    crossings = [c for c in _crossings(names, source) if _holds_measures(c, sampled)]
    if not crossings:
        return None
    crossing = max(crossings, key=lambda c: (len(c.positions), len(c.samples)))
    measures: _Measures = {k: partial(_columns, table, at) for k, at in crossing.columns.items()}
    measures |= _beta_from_signals(measures, source)
    name = choose(list(measures), wanted, source)
    if wanted is None and not (name == _PLAIN or _has(_MEASURE, name)):
        raise _which_measure(list(measures))  # its partner may be a sample with an unlucky name
    values = measures[name]()
    if lacking := [sample for sample in crossing.samples if sample not in values]:
        source.notes.append(f"{count(len(lacking), 'sample')} lack {name!r}: {examples(lacking)}")
    places = ChainMap(crossing.columns.get(name, {}), *crossing.columns.values())
    others = np.setdiff1d(range(len(names)), crossing.positions).tolist()
    return Quantity(name, values, [places[sample] for sample in values], others)


def _columns(table: pd.DataFrame, places: dict[str, int]) -> pd.DataFrame:
    return table.iloc[:, list(places.values())].set_axis(list(places), axis=1)


def choose(names: Sequence[str], wanted: str | None, source: Source, usual: str = "") -> str:
    """Return the measure that is wanted, or else the `usual` or obvious one, and say so."""
    if wanted is not None:
        check_choice("name", wanted, names)
        return wanted
    main = [name for name in names if not _has(_AUXILIARY, name)]
    preferred = ([n for n in main if re.fullmatch(p, _words(n))] for p in _PREFERRED)
    obvious = (
        [usual] if usual else next((some for some in (*preferred, main) if len(some) == 1), [])
    )
    if not obvious:
        raise _which_measure(names)
    if others := [name for name in names if name != obvious[0]]:
        source.notes.append(
            f"of each sample's measures it took {obvious[0]!r}; name= gives {examples(others, 8)}"
        )
    return obvious[0]


def _which_measure(names: Sequence[str]) -> InputError:
    return InputError(
        f"it has several measures for each sample: {examples(names, 12)}. Choose with name=. If "
        "every column is a sample of its own, pass name='all'. Among several sheets, put the "
        "sheet first, as in 'Sheet1$all'."
    )


def _words(name: str) -> str:
    return " ".join(_SEPARATORS.split(name.lower())).strip()


def _has(pattern: str, name: str) -> bool:
    return bool(re.search(rf"\b({pattern})\b", _words(name)))


def _terms(name: str) -> tuple[str, ...]:
    """Return the words of a name that say what is measured."""
    matches = re.finditer(rf"\b({_MEASURE}|{_AUXILIARY})\b", _words(name))
    return tuple(match[0] for match in matches)


def _names_measure(name: str) -> bool:
    return bool(_terms(name))


def _crossings(names: list[str], source: Source) -> Iterator[_Crossing]:
    """Yield each way to read the names as samples by measures."""
    if repeating := _after_each_sample(names):
        yield repeating
    for at_end in (True, False):
        affixes: dict[str, dict[str, int]] = defaultdict(dict)
        for j, name in enumerate(names):
            for cut in _SEPARATORS.finditer(name):
                start, end = name[: cut.start()], name[cut.end() :]
                if start and end and not (_QUALIFIER.match(end) and _names_measure(start)):
                    affixes[end if at_end else start].setdefault(start if at_end else end, j)
        common = sorted(affixes, key=lambda affix: -len(affixes[affix]))[:_CANDIDATES]
        whole = {name: j for j, name in enumerate(names)}
        for samples in dict.fromkeys(frozenset(affixes[affix]) for affix in common):
            columns = {
                affix: affixes[affix]
                for affix in common
                if 2 * len(samples & affixes[affix].keys()) > max(len(samples), len(affixes[affix]))
            }
            if samples <= whole.keys():
                columns = {_PLAIN: {s: j for s, j in whole.items() if s in samples}} | columns
            if len(columns) > 1:
                yield _Crossing(columns)
    # The columns of one sample's own file name nothing but the measure.
    bare = [
        j for j, name in enumerate(names) if re.fullmatch(rf"(\w+ )?({_MEASURE})", _words(name))
    ]
    bare = [j for j in bare if not any(map(str.isdigit, names[j]))]
    if len({_words(names[j]).split()[-1] for j in bare}) > 1:
        yield _Crossing({names[j]: {sample_of_file(source.path): j} for j in bare})


def _after_each_sample(names: list[str]) -> _Crossing | None:
    """Read names such as S1, Pval, S2, Pval; R would have made the last one Pval.1."""
    bare = [re.sub(r"\.+\d+$", "", name) for name in names]
    repeated = {name for name, times in Counter(bare).items() if times > 1 and _names_measure(name)}
    columns: dict[str, dict[str, int]] = defaultdict(dict)
    owner = None
    for j, name in enumerate(bare):
        if name not in repeated:
            owner = j
        elif owner is None or names[owner] in columns[name]:
            return None
        else:
            columns[name][names[owner]] = j
            columns[_PLAIN][names[owner]] = owner
    return _Crossing(dict(columns)) if columns else None


def _holds_measures(crossing: _Crossing, table: pd.DataFrame) -> bool:
    samples, measures = crossing.samples, [name for name in crossing.columns if name != _PLAIN]
    taken = set(crossing.positions)
    unexplained = sum(
        kind.kind in "iuf" and j not in taken and not _names_measure(str(name))
        for j, (name, kind) in enumerate(table.dtypes.items())
    )
    if unexplained >= len(taken) and len(samples) + unexplained > len(taken):
        return False  # these few columns are annotations beside the samples
    if 2 * sum(map(_names_measure, samples)) > len(samples) and not (
        len(samples) == 1 and samples[0] not in str(table.columns[crossing.positions[0]])
    ):
        return False
    if 2 * len({re.sub(r"\d", "", name) for name in measures}) < len(measures):
        return False  # these numbers are the samples'
    if set(map(_words, measures)) in _PAIRS:
        return True
    # "Intensity A" and "Intensity B" are one measure of two samples.
    named = [terms for name in measures if (terms := _terms(name))]
    if 2 * len(named) >= len(measures) and len(set(named)) + (_PLAIN in crossing.columns) > 1:
        return True
    return len(samples) > 1 and len(table) >= _FEWEST and _differ_in_kind(crossing, table)


def _differ_in_kind(crossing: _Crossing, table: pd.DataFrame) -> bool:
    """Tell whether each measure's columns are alike, and unlike those of another."""
    kinds = []
    for by_sample in crossing.columns.values():
        each = np.array([_kind(table.iloc[:, j]) for j in list(by_sample.values())[:_FEWEST]])
        if np.isnan(each).any() or (np.ptp(each, axis=0) > [0, 0, _DECADES]).any():
            continue
        kinds.append(each.mean(axis=0))
    return len(kinds) > 1 and bool((np.ptp(kinds, axis=0) > [0, 0, _DECADES]).any())


def _kind(column: pd.Series) -> tuple[float, float, float]:
    """Return whether the numbers are whole, whether they lie within 0 and 1, and their size."""
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    values = values[np.isfinite(values) & (values != 0)]
    if len(values) < _FEWEST // 2:
        return np.nan, np.nan, np.nan
    is_share = ((values > 0) & (values <= 1)).all()
    return float(not (values % 1).any()), float(is_share), np.log10(np.median(np.abs(values)))


def _beta_from_signals(measures: _Measures, source: Source) -> _Measures:
    """Offer the share of methylation, where a file has only the two signals."""
    signals = [n for p in _SIGNALS for n in measures if re.fullmatch(p, _words(n))]
    if len(signals) != len(_SIGNALS) or any(_has("beta", name) for name in measures):
        return {}

    # Counts of reads bear the same names as signals, but for that word, and are far smaller.
    offset = _BETA_OFFSET if "signal" in signals[0].lower() else 0

    def beta() -> pd.DataFrame:
        source.notes.append(f"beta was computed as M / (M + U{f' + {offset}' * bool(offset)})")
        methylated, unmethylated = (measures[name]().clip(lower=0) for name in signals)
        return (methylated / (methylated + unmethylated + offset))[methylated.columns]

    return {"beta": beta}
