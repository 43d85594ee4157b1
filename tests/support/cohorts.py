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
