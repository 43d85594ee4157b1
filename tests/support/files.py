"""Write invented files, and read them with the reader's one warning."""

import warnings

import openpyxl
import pandas as pd

import multiview as mv


def write(path, content):
    """Write bytes, text with ¦ for tabs, the rows of a sheet, or sheets by name."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, list | dict):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in (content if isinstance(content, dict) else {"Sheet": content}).items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(path)
    else:
        path.write_bytes(
            content.replace("¦", "\t").encode() if isinstance(content, str) else content
        )
    return path


def read(path, *arguments, **options):
    """Return the table, and the one warning or an empty text."""
    with warnings.catch_warnings(record=True, action="always") as said:
        table = mv.read_table(path, *arguments, **options)
    assert len(said) <= 1
    return table, str(said[0].message) if said else ""


def assert_holds(table, expected):
    """Compare with {sample: {feature: value}}, in that order."""
    wanted = pd.DataFrame(list(expected.values()), list(expected))
    pd.testing.assert_frame_equal(table, wanted, check_dtype=False, check_names=False)
