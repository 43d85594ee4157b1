"""The mutation annotation format, MAF, as a table of samples by genes."""

import numpy as np
import pandas as pd

from multiview.errors import InputError, check_choice, count, examples
from multiview.files.labels import note_spellings
from multiview.files.layout import Row
from multiview.files.pages import Page, PageFormat
from multiview.files.source import Format, Parsed

_GENE, _SAMPLE, _KIND = "Hugo_Symbol", "Tumor_Sample_Barcode", "Variant_Classification"
_ANY, _NONSYNONYMOUS = "any", "nonsynonymous"
# The kinds that leave the protein as it is.
_SILENT = (
    *("silent", "intron", "igr", "rna", "lincrna", "3'utr", "5'utr", "3'flank", "5'flank"),
    *("splice_region", "targeted_region"),
)
_ALTERING = (
    r"(missense|nonsense|nonstop)_mutation|(frame_shift|in_frame)_(del|ins)|splice_site|fusion|itd"
    r"|translation_start_site|(start|stop)_codon_\w+|de_novo_start_\w+"
)
_NO_GENE = ("", "Unknown", ".", "NA")


def _header(page: Page) -> Row | None:
    return None if page.source.wants_plain_table else page.header_with(_GENE, _SAMPLE)


def _read(page: Page, header: Row) -> Parsed:
    if header.line == page.rows[-1].line:
        raise InputError(
            "it lists no mutation, and so names no sample. Read the other files, and add this "
            "sample with reindex(..., fill_value=0)."
        )
    source, lines = page.source, page.columns(header, [_GENE, _SAMPLE, _KIND])
    measure = source.name or _ANY
    check_choice("name", measure, [_ANY, _NONSYNONYMOUS] if _KIND in lines else [_ANY])
    lines = lines[~lines[_GENE].str.startswith("#") & (lines[_GENE] != _GENE)]  # files joined
    if (lines[_SAMPLE] == "").any():
        raise InputError(f"a mutation has no {_SAMPLE}. The file may have been cut short.")
    rows, samples = pd.factorize(lines[_SAMPLE], sort=True)
    in_gene = ~lines[_GENE].isin(_NO_GENE).to_numpy()
    if not in_gene.any():
        raise InputError(f"no mutation has a {_GENE}.")
    is_silent = lines.get(_KIND, lines[_GENE].str[:0]).str.lower().isin(_SILENT).to_numpy()
    if measure == _NONSYNONYMOUS:
        kinds = lines.loc[in_gene & ~is_silent, _KIND]
        if len(unknown := kinds[~kinds.str.lower().str.fullmatch(_ALTERING)].unique()):
            raise InputError(
                f"{examples(unknown)} is no {_KIND} of that format, so the silent mutations cannot "
                "be told. Filter the lines yourself."
            )
    counted = in_gene & ~(is_silent & (measure == _NONSYNONYMOUS))
    columns, genes = pd.factorize(lines.loc[counted, _GENE], sort=True)
    mutated = np.zeros((len(samples), len(genes)), dtype=np.int8)
    mutated[rows[counted], columns] = 1
    source.notes.append(
        "its mutations became 1 for a mutated gene and 0 for any other, and a sample without a "
        "mutation has no row"
    )
    if (counted & is_silent).any():
        source.notes.append("silent and non-coding ones count, unless name='nonsynonymous'")
    if not in_gene.all():
        source.notes.append(
            f"it left out {count(int((~in_gene).sum()), 'mutation')} without a gene"
        )
    table = pd.DataFrame(mutated, samples.tolist(), genes.tolist())
    for labels in (samples, genes):
        note_spellings(labels, source)
    return Parsed(table, True, "rows", measure=measure, unlisted=0)


MAF = PageFormat(
    Format("a MAF file of mutations", "For its lines as they stand, pass index=None.", True),
    _header,
    _read,
    marks=[_KIND],
    needs=[_GENE, _SAMPLE],
)
