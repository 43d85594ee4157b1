"""3,500 sweeps of the paper's design, beside drawing 400 x 99 normal variates a sweep."""

import warnings

import numpy as np
from timing import show, timed

import multiview as mv

warnings.simplefilter("ignore", mv.ConvergenceWarning)
data, rng = mv.datasets.simulate_surrogate(), np.random.default_rng(0)
floor, _ = timed(lambda: [rng.standard_normal((400, 99)).shape for _ in range(3500)])
rows = []
for method in ("hierbetas", "ebbetas", "ebboth"):
    model = mv.SurrogateRegression(method, progress=False)
    seconds, _ = timed(lambda m=model: m.fit(data.X, data.y, surrogate=data.surrogate))
    rows.append(
        {"method": method, "ours (s)": seconds, "variates (s)": floor, "ratio": seconds / floor}
    )
show(rows)
