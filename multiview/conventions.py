"""How the field writes a missing value, and names a column of identifiers."""

import re

_TCGA = ("Not Available", "Not Applicable", "Not Evaluated", "Not Reported", "Unknown", "Pending")
MISSING_CODES = frozenset(
    {"", ".", "NA", "N/A", "n/a", "NaN", "nan", "NAN", "#N/A", "#NA", "NULL", "null", "<NA>"}
    | {f"[{code}]" for code in (*_TCGA, "Discrepancy")}
    | {"'--", "--", "Not Reported", "not reported"}
)
_UNIT = "sample|patient|pat|subject|subj|participant|person|case|record|animal|mouse|donor"
_IDENTIFIER = re.compile(
    rf"(?i:(.*[\W_])?(i?id|barcode)|eid|u?subjid|seqn|({_UNIT})s?[\W_]?(id|n[or]|num(ber)?|name)?)"
    r"|.*[a-z]I[dD]"
)


def names_identifiers(name: object) -> bool:
    """Tell whether a column's name is one such as ``id``, ``PatientID`` or ``sample``."""
    return bool(_IDENTIFIER.fullmatch(str(name).strip()))
