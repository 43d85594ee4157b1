"""Simulated cohorts with a clinical table."""

import numpy as np
import pandas as pd


def cohort(n=200, seed=0, genes=30):
    """Return the blocks, and a table with each kind of response."""
    rng = np.random.default_rng(seed)
    index = pd.Index([f"patient{seed}x{i}" for i in range(n)])
    clinical = pd.DataFrame(
        {
            "age": rng.uniform(30, 80, n),
            "stage": rng.choice(["I", "II", "III"], n),
            "marker": rng.lognormal(size=n),
        },
        index,
    )
    rna = pd.DataFrame(rng.normal(size=(n, genes)), index).add_prefix("g")
    eta = ((clinical["age"] - 50) / 25) ** 2 + 0.7 * (clinical["stage"] == "III") - 0.6
    eta += 0.7 * rna["g0"] - 0.5 * rna["g1"]
    time, censored = rng.exponential(np.exp(-eta)), rng.exponential(2.5, n)
    outcomes = {
        "time": np.ceil(20 * np.minimum(time, censored)) / 20,
        "event": (time <= censored) * 1,
        "case": (eta + rng.logistic(size=n) > 0) * 1,
        "number": eta + rng.normal(size=n),
    }
    return {"clinical": clinical, "rna": rna}, pd.DataFrame(outcomes, index)


def with_entry(y):
    """Half the patients enter late, some at the very time of another's event."""
    share = np.arange(len(y)) % 4 / 5 * (np.arange(len(y)) % 2)
    return y[["time", "event"]].assign(entry=np.floor(20 * share * y["time"]) / 20)


def with_causes(y):
    return y[["time", "event"]].assign(event=y["event"] * (1 + (np.arange(len(y)) % 3 == 0)))


def episodes(y):
    """Cut two in three patients' follow-up in two; return who is treated in each row, and y."""
    cut = y[np.arange(len(y)) % 3 > 0]
    middle = (0.6 * cut["time"] + 0.4 * cut["entry"]).round(3)
    rows = [y.drop(cut.index), cut.assign(time=middle, event=0), cut.assign(entry=middle)]
    treated = [np.zeros(len(rows[0]) + len(cut)), np.arange(len(cut)) % 2]
    y = pd.concat(rows)
    return pd.DataFrame({"treated": np.concatenate(treated)}, y.index), y
