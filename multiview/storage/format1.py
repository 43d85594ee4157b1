"""Turn the records of format 1 into those of format 2. Frozen: it names no class of the library."""

import re
from typing import Any

import numpy as np
import pandas as pd

from multiview.storage.records import Record

_LABELS = "samples features alleles own_study numbered"
# Each record's kind in format 2, and its fields there; "new=old" where the name differs.
_RECORDS = {
    "ArrayBlock": ("array_block", f"values=source {_LABELS}"),
    "Baseline": ("baseline", "curves strata"),
    "Computed": ("kernel", "block=name kernel schema training lengths mean_length=spread"),
    "Curve": ("step_function", "times values start"),
    "Data": ("data", "views y weights offset groups strata positions n_given"),
    "Folds": ("Folds", "k repeats balance"),
    "FrameBlock": ("frame_block", f"values=source {_LABELS}"),
    "Gram": ("gram_block", "values=source samples features diagonal=_diagonal"),
    "KernelPart": ("kernel_part", "similarity dual"),
    "Levels": ("levels", "trained spare"),
    "LinearPart": ("linear_part", "schema mean coef standardized"),
    "Precomputed": ("precomputed", "block=name labels columns width present share average"),
    "Predictor": ("predictor", "parts at_means=level missing estimator=model columns"),
    "Regression": ("regression", "schema mean at_means=level coef sigma2 point"),
    "Scaled": ("scaled", "selection scaling"),
    "Scaling": ("scaling", "mean factor centre scale"),
    "Schema": ("schema", "block=name columns named width levels own_study positions alleles"),
    "Selection": ("selection", "name block rows samples features fill own_study"),
    "Tuning": ("tuning", "method criterion value path converged at_bound tuned"),
    "Views": ("views", "blocks=_blocks rows=_rows samples labelled=_labelled"),
}
# The three warnings that could name samples, up to where they first do.
_NAMING = re.compile(r"(?s)^((?:Dropped |cv: a fold would|\S+ samples? of y are in no).*?) \(.*")
_DETAILS = ("control", "k", "delta", "grid", "history")


def upgrade(value: Any) -> Any:
    """Return a model's record, or any value within it, in format 2."""
    if isinstance(value, dict):
        return {key: upgrade(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(upgrade, value))
    if not isinstance(value, Record):
        return value
    if value.kind not in _RECORDS:
        return _estimator(value)
    kind, fields = _RECORDS[value.kind]
    names = (field.split("=") for field in fields.split())
    return Record(kind, {name[0]: upgrade(value.fields.get(name[-1])) for name in names})


def _estimator(old: Record) -> Record:
    options = upgrade({k: v for k, v in old.fields.items() if "_" not in (k[0], k[-1])})
    if "n_samples_" not in old.fields:
        return Record(old.kind, {"options": options, "result": None})
    shared = {
        "n_samples": old["n_samples_"],
        "n_features": old["n_features_in_"],
        "description": old["_about"],
        "notes": [_NAMING.sub(r"\1.", note) for note in old["_notes"]],
    }
    if old.kind == "SurrogateRegression":
        result = Record("surrogate_fit", shared | _surrogate(old))
    else:
        result = Record("model", shared | (_sparse(old) if "_inner" in old.fields else _ridge(old)))
    return Record(old.kind, {"options": options, "result": result})


def _ridge(old: Record) -> dict[str, Any]:
    data = upgrade(old.fields.get("_data"))
    return {
        "family": _family(old),
        "predictor": upgrade(old["_predictor"]),
        "had_offset": old["_had_offset"],
        "blocks": old["_table"],
        "penalties": old["penalties_"],
        "tuning": upgrade(old["tuning_"]),
        "training": data and Record("training", {"data": data}),
    }


def _sparse(old: Record) -> dict[str, Any]:
    predictor, rows = upgrade(old["_predictor"]), {}
    for name, part in predictor["parts"].items():
        sd, features = old["_sds"][name], old["_features"][name]
        factor = None if sd is None else np.divide(1, sd, np.zeros_like(sd), where=sd > 0)
        part.fields.update(factor=factor, candidates=features, places=old["_places"][name])
        status = "forced in" if name in old["_forced"] else "sparse"
        rows[name] = len(features), int(part["coef"].any(axis=1).sum()), status
    table = pd.DataFrame.from_dict(rows, "index", columns=["features", "selected", "status"])
    family = _family(old["_inner"])
    if old.fields.get("loss") == "hinge":
        family.fields["has_probabilities"] = False
    return {
        "family": family,
        "predictor": predictor,
        "had_offset": old["_inner"]["_had_offset"],
        "blocks": table.rename_axis("block").join(old["_table"]),
        "penalties": old.fields.get("penalties_"),
        "details": {name: old[f"{name}_"] for name in _DETAILS if f"{name}_" in old.fields},
    }


def _family(old: Record) -> Record:
    kind, fields = {
        "LinearRidge": ("linear", {"rss": "_rss", "dof": "_dof", "mean_weight": "_typical"}),
        "LogisticRidge": ("logistic", {"classes": "classes_"}),
        "PoissonRidge": ("poisson", {}),
        "CoxRidge": ("cox", {"ties": "ties", "baseline": "_baseline"}),
        "OrdinalRidge": (
            "ordinal",
            {"classes": "classes_", "order": "order", "thresholds": "thresholds_"},
        ),
        "ProbitRidge": (
            "probit",
            {
                "classes": "classes_",
                "inference": "inference",
                "log_evidence": "log_evidence_",
                "unseen_variance": "_unseen_variance",
            },
        ),
    }[old.kind]
    found = {new: upgrade(old[name]) for new, name in fields.items() if name in old.fields}
    if kind == "ordinal":
        found["model"] = "cumulative" if old["_cumulative"] else "continuation"
    return Record(kind, found)


def _surrogate(old: Record) -> dict[str, Any]:
    return {
        "regressions": upgrade(old["_regressions"]),
        "estimates": old["estimates_"],
        "draws": old["draws_"],
        "diagnostics": old["diagnostics_"],
        "imputation": old["_imputation"],
    }
