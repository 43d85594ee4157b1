"""R's answers: live, or as recorded from the real packages."""

import json
import zlib
from pathlib import Path

import numpy as np
import pytest

from multiview.r.session import call

RECORDED = Path(__file__).parent / "recorded"
IN_DEBIAN = {
    *("survival", "mgcv", "glmnet", "VGAM", "pROC", "riskRegression", "rms", "cmprsk"),
    *("sandwich", "susieR", "metafor", "edgeR", "limma"),
}
VERSIONS = """function(names) c(list(R = R.version.string),
  sapply(unlist(names), function(name) as.character(packageVersion(name)), simplify = FALSE))"""


def encode(value):
    return {"array": value.tolist()} if isinstance(value, np.ndarray) else value


def decode(value):
    return np.array(value["array"], dtype=float) if set(value) == {"array"} else value


def checksum(value):
    """A sum over all inputs that tolerates another machine's rounding."""
    if isinstance(value, dict | list):
        items = [value[key] for key in sorted(value)] if isinstance(value, dict) else value
        return sum((i + 1) * checksum(item) for i, item in enumerate(items))
    if value is None or isinstance(value, str):
        return zlib.crc32(str(value).encode()) % 1000
    flat = np.abs(np.asarray(value, dtype=float)).ravel()
    return float(flat @ (2 + np.sin(np.arange(len(flat)))))


class Oracle:
    """Stands in for `multiview.r.session.call` during one case."""

    def __init__(self, case, mode):
        self.path = RECORDED / (case.replace("[", "-").replace("]", "") + ".json")
        self.mode, self.calls = mode, []

    def __call__(self, function, packages, **arguments):
        question = {"code": zlib.crc32(" ".join(function.split()).encode())}
        question["inputs"] = checksum(arguments)
        if self.mode in ("live", "record") or (
            self.mode == "debian" and set(packages) <= IN_DEBIAN
        ):
            answer = call(function, packages, **arguments)
        else:
            answer = self.recorded(question)
        self.calls.append(question | {"answer": answer})
        if self.mode == "record":
            self.record(packages)
        return answer

    def recorded(self, question):
        stale = f"{self.path.name} does not hold this question. Run `make record`."
        calls = json.loads(self.path.read_text(), object_hook=decode) if self.path.exists() else []
        entry = calls[len(self.calls)] if len(self.calls) < len(calls) else {}
        if {key: entry.get(key) for key in question} != pytest.approx(question, rel=1e-8):
            raise LookupError(stale)
        return entry["answer"]

    def record(self, packages):
        RECORDED.mkdir(exist_ok=True)
        versions = call(VERSIONS, [], names=[name for name in packages if name != "sbr"])
        if "sbr" in packages:
            digest = "function(sbr) unname(tools::md5sum(Sys.getenv('SBR_SOURCE')))"
            versions["md5 of sbr.R"] = call(digest, ["sbr"])
        self.calls[-1] = {"versions": versions} | self.calls[-1]
        self.path.write_text(json.dumps(self.calls, default=encode) + "\n")
