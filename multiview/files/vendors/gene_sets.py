"""GMT files of gene sets, as co-data: a row for each gene, and 0 or 1 for each set."""

import numpy as np
import pandas as pd

from multiview.errors import InputError, count
from multiview.files.layout import Row, records
from multiview.files.pages import Page, PageFormat
from multiview.files.source import Format, Parsed


def _start(page: Page) -> Row | None:
    is_named = ".gmt" in [ending.lower() for ending in page.source.path.suffixes[-2:]]
    has_links = all(row.cells[1:2] and row.cells[1].startswith("http") for row in page.rows)
    is_ragged = len({len(row.cells) for row in page.rows}) > 1
    is_split = any(len(row.cells) > 2 for row in page.rows)
    return page.rows[0] if is_split and (is_named or (has_links and is_ragged)) else None


def _read(page: Page, _: Row) -> Parsed:
    with page.open() as text:
        rows = [row for row in records(text, page.source.separator or "\t") if not row.is_comment]
    if short := [row.line for row in rows if row.fields < 2]:
        raise InputError(f"line {short[0]} has no description and no genes.")
    members = pd.Series([list(filter(None, row.cells[2:])) for row in rows]).explode().dropna()
    codes, genes = pd.factorize(members, sort=True)
    is_member = np.zeros((len(genes), len(rows)), dtype=np.int8)
    is_member[codes, members.index] = 1
    page.source.notes.append(
        f"its {count(len(rows), 'gene set')} became co-data, with a row for each gene"
    )
    table = pd.DataFrame(is_member, genes.tolist(), [row.cells[0] for row in rows])
    descriptions = pd.DataFrame({"description": ["".join(row.cells[1:2]) for row in rows]})
    return Parsed(table, True, "rows", descriptions)


GMT = PageFormat(
    Format("a GMT file of gene sets", "Each line needs a name, a description and then the genes."),
    _start,
    _read,
)
