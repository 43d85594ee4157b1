"""Turn the records of format 2 into those of format 3. Frozen: it names no class of the library."""

from typing import Any

from multiview.storage.records import Record

_SHARED = ("n_samples", "n_features", "description", "notes", "n_given", "penalties")
# A key that only one wrapper's details had, and the record that its findings now are.
_FINDINGS = {
    "inclusion": "adaptive_findings",
    "size": "signature_findings",
    "control": "sparsified_findings",
    "k": "normal_gamma_findings",
}


def upgrade(estimator: Record) -> Record:
    """Return an estimator's record in format 3."""
    result = estimator["result"]
    if result is not None and result.kind == "model":
        result = _causes(result) if result["family"].kind == "competing_risks" else _model(result)
    return Record(estimator.kind, estimator.fields | {"result": result})


def _model(old: Record) -> Record:
    fields = dict(old.fields)
    tuning, details = fields.pop("tuning", None), fields.pop("details", {})
    findings = _findings(details) if details else Record("ridge_findings", {"tuning": tuning})
    return Record("model", fields | {"findings": findings})


def _findings(details: dict[str, Any]) -> Record:
    fields = dict(details)
    if held_out := fields.pop("held_out", None):
        fields |= {"path": held_out["path"], "frequency": held_out["frequency"]}
    return Record(next(kind for key, kind in _FINDINGS.items() if key in details), fields)


def _causes(old: Record) -> Record:
    """Format 2 held the cause of interest twice: as the model, and among its family's causes."""
    family = dict(old["family"].fields)
    members = {cause: _model(model) for cause, model in family.pop("causes").items()}
    if (effects := old.fields.get("effects")) is not None:
        members[family["cause"]].fields["effects"] = effects
    shared = {name: old[name] for name in _SHARED if name in old.fields}
    parts = {"family": Record("competing_risks", family), "members": members}
    return Record("composite", shared | parts)
