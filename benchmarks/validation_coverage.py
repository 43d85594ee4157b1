"""How often the intervals of mv.validate cover the truth: validation_coverage.py [cohorts].

One model of each kind is judged on cohorts of 200. The truth is its value on 100,000 samples.
"""

import sys
import time

import pandas as pd

import multiview as mv

ESTIMATORS = {"linear": mv.LinearRidge, "logistic": mv.LogisticRidge, "cox": mv.CoxRidge}

for response, estimator in ESTIMATORS.items():
    X, y = mv.datasets.simulate(response, 100_000, {"rna": 10}, signal={"rna": 1.0})
    X, options = X["rna"], {"horizon": y["time"].median()} if response == "cox" else {}
    model = estimator().fit(X[-100:], y[-100:])
    data = model.result_.align(X, y, {})
    truth = pd.Series(model.result_.predictions(data, options.get("horizon"), data).scores())
    covered = []
    for start in range(0, 200 * int(sys.argv[1] if sys.argv[1:] else 100), 200):
        rows = slice(start, start + 200)
        found = mv.validate(model, X[rows], y[rows], **options).summary()
        covered.append(truth.between(found["lower"], found["upper"]))
    began = time.perf_counter()
    mv.validate(model, X[:500], y[:500], **options).summary()
    print(f"{response}: 500 samples in {time.perf_counter() - began:.2f} s")
    print(pd.DataFrame(covered).mean().round(3).to_string(), flush=True)
