"""What late entry and many strata cost, beside the same Cox fit without them."""

from functools import partial

import numpy as np
from timing import TCGA, show, timed

import multiview as mv

rows = []
for n, widths in ((337, TCGA), (1000, {"a": 200, "b": 2000}), (20_000, {"a": 50, "b": 150})):
    X, y = mv.datasets.simulate("cox", n, widths)
    X, fit = {name: block.to_numpy() for name, block in X.items()}, mv.CoxRidge(progress=False).fit
    entry = y["time"] * np.random.default_rng(0).uniform(0, 0.7, n)
    plain = timed(partial(fit, X, y))[0]
    late = timed(partial(fit, X, y.assign(entry=entry)))[0]
    sets = timed(partial(fit, X, y, strata=np.arange(n) // 4))[0]
    rows.append({"n": n, "seconds": plain, "late entry": late / plain, "sets of 4": sets / plain})
show(rows)
