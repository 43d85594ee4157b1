"""Run the R originals, installed by the user, on the benchmarks' own data."""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np


def run_r(script, blocks, y, folds=(), new=None, **settings):
    """Run a script of this folder, and return the list that it leaves in `result`."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tables = {"train": blocks, "new": new or {}}
        for side, given in tables.items():
            for i, block in enumerate(given.values()):
                np.asarray(block, dtype=float).T.tofile(folder / f"{side}{i + 1}")
        task = {
            "shapes": {side: [b.shape for b in given.values()] for side, given in tables.items()},
            "y": np.asarray(y, dtype=float).tolist(),
            "folds": [(np.asarray(test) + 1).tolist() for _, test in folds],
            **settings,
        }
        (folder / "task.json").write_text(json.dumps(task))
        here = Path(__file__).parent / "r"
        command = ["Rscript", str(here / "run.R"), str(here / script), name]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            raise RuntimeError(f"R failed in {script}:\n{done.stderr[-2000:]}")
        return json.loads((folder / "result.json").read_text())
