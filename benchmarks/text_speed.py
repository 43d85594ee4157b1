"""Reading a text table of 60,000 genes by 300 samples, beside pandas and Arrow: text_speed.py"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from pyarrow import csv
from timing import best_in_turn, show

import multiview as mv

GENES, SAMPLES = 60_000, 300
REPEATS = 7  # the cost of fresh memory varies much on a virtual machine


def compare(kind, values, path):
    genes = pd.Index([f"ENSG{number:011d}" for number in range(GENES)], name="gene")
    pd.DataFrame(values, genes, [f"S{number}" for number in range(SAMPLES)]).to_csv(path)
    readers = {
        "ours": lambda: mv.read_table(path, samples="columns"),
        "pandas": lambda: pd.read_csv(path, index_col=0),
        "Arrow": lambda: csv.read_csv(path).to_pandas(),
    }
    best = {name: seconds for name, (seconds, _) in best_in_turn(readers, REPEATS).items()}
    return {"values": kind} | best | {"ours / pandas": best["ours"] / best["pandas"]}


if __name__ == "__main__":
    expression = np.random.default_rng(0).lognormal(2, 2, (GENES, SAMPLES))
    tables = {"counts": expression.astype(int), "decimals": expression.round(4)}
    with tempfile.TemporaryDirectory() as folder:
        show([compare(*table, Path(folder) / "table.csv") for table in tables.items()])
