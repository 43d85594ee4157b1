"""How time and memory grow. Usage: scaling.py PART, where PART is a function named at the end."""

import resource
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import ESTIMATORS, show, timed

import multiview as mv

rng = np.random.default_rng(0)


def genotypes(n, p, out=None):
    out = np.empty((n, p), np.int8) if out is None else out
    for row in out:
        row[:] = rng.integers(0, 3, p, np.int8)
    return out


def response(block, strength=1.0):
    return strength * (block[:, :3] - 1.0).sum(axis=1) + rng.normal(size=len(block))


def bare_gram(n, p, width=100_000):
    """Time X X' in float64 on all cores, on one slab: the whole would take 8 n p bytes."""
    slab = rng.normal(size=(n, min(p, width)))
    return timed(lambda: slab @ slab.T, 11)[0] * p / slab.shape[1]


def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def wide():
    floor, block = bare_gram(100, 10**7), genotypes(100, 10**7)
    X, y = {"few": block[:, :20], "snp": block}, response(block)
    model = mv.LinearRidge(progress=False)
    steps = {
        "fit": lambda: len(model.fit(X, y).coef_),
        "sparsified": lambda: len(model.fit(X, y).sparsify().coef_),
    }
    for name, step in steps.items():
        seconds = timed(step, 1)[0]
        show(
            [
                {
                    "step": name,
                    "seconds": seconds,
                    "bare Gram": floor,
                    "ratio": seconds / floor,
                    "GiB": peak(),
                }
            ]
        )


def capped():
    with tempfile.TemporaryDirectory() as folder:
        path, shape = Path(folder, "snp.npy"), (1000, 3_000_000)
        genotypes(*shape, np.lib.format.open_memmap(path, "w+", np.int8, shape)).flush()
        # This limit counts all memory but that mapped read-only from files.
        resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
        block = np.load(path, mmap_mode="r")
        seconds, _ = timed(
            lambda: mv.LinearRidge(progress=False).fit(block, response(block)).coef_, 1
        )
        show([{"file (GiB)": path.stat().st_size / 2**30, "cap (GiB)": 1, "seconds": seconds}])


def features():
    rows = []
    for p in (10**5, 10**6, 10**7):
        block = genotypes(100, p)
        fit = partial(mv.LinearRidge(progress=False).fit, block, response(block))
        rows.append({"p": p, "seconds": timed(fit, 1 if p > 10**6 else 3)[0]})
    show(rows)


def tuning_times(n, widths, names=ESTIMATORS, repeats=1, **options):
    row = {}
    for name in names:
        X, y = mv.datasets.simulate(name, n, widths)
        model = ESTIMATORS[name](progress=False, **options)
        row[name] = timed(partial(model.fit, X, y), repeats)[0]
    return row


def samples():
    widths = {"a": 200, "b": 2000, "c": 5000}
    show([{"n": n} | tuning_times(n, widths) for n in (100, 300, 1000, 3000)])


def blocks():
    widths = [{f"b{i}": 500 for i in range(count)} for count in (2, 5, 10, 20)]
    show(
        [
            {"blocks": len(w), "tuning": t} | tuning_times(500, w, tuning=t)
            for t in ("auto", "cv", "ml")
            for w in widths
        ]
    )


def narrow():
    show([tuning_times(20_000, {"a": 100, "b": 100}) | {"GiB": peak()}])


def selection():
    for n, p, classes in ((57, 22_283, 2), (104, 497_467, 6), (71, 3_000_000, 2)):
        y, floor = np.arange(n) % classes, bare_gram(n, p) * (classes if classes > 2 else 1)
        block = genotypes(n, p) if p > 10**6 else rng.normal(size=(n, p))
        for k in range(1, classes):
            block[y == k, 5 * k : 5 * k + 2] += 2
        model = mv.NormalGamma(mv.LogisticRidge(progress=False))
        seconds = timed(partial(model.fit, block, y), 1 if p > 10**5 else 5)[0]
        found = {"selected": len(model.selected_), "seconds": seconds, "ratio": seconds / floor}
        show([{"shape": (n, p), "classes": classes, **found, "GiB": peak()}])
        del block, model


def files():
    table = (
        pd.DataFrame(rng.normal(size=(200, 100_000)).round(3))
        .add_prefix("g")
        .add_prefix("s", axis=0)
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "wide.csv")
        for samples, stored in {"rows": table, "columns": table.T}.items():
            stored.to_csv(path)
            repeats = 1 if samples == "rows" else 5
            theirs = timed(partial(pd.read_csv, path, index_col=0), repeats)[0]
            ours = timed(partial(mv.read_table, path, samples), repeats)[0]
            show(
                [
                    {
                        "samples": samples,
                        "ours (s)": ours,
                        "pandas (s)": theirs,
                        "ratio": ours / theirs,
                    }
                ]
            )


def explorer():
    acc = mv.datasets.load_acc()
    model = mv.CoxRidge(unpenalized=["clinical"], missing="mean")
    slider = mv.explore(model, acc.views, acc.outcomes[["time", "event"]]).sliders["rnaseq"]
    show([{"seconds a move": timed(lambda: setattr(slider, "value", slider.value * 0.8), 9)[0]}])


if __name__ == "__main__":
    warnings.simplefilter("ignore", mv.MultiviewWarning)
    parts = (wide, capped, features, samples, blocks, narrow, selection, files, explorer)
    {part.__name__: part for part in parts}[sys.argv[1]]()
