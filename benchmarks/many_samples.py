"""`Adaptive` and `coef_table` beside the ridge: many_samples.py [SAMPLES [FEATURES [REPEATS]]]

The response is a censored time. Memory is the peak beside the data, from a run of its own.
"""

import sys
import tracemalloc

from timing import best_in_turn, show

import multiview as mv

GIB = 2**30
LARGE_EFFECTS = 10


def study(n, p, informative=None):
    features = {"clinical": 3, "rna": p // 4, "methylation": p - p // 4}
    return mv.datasets.simulate("cox", n, features, informative=informative)


def pieces_of_work(n, p):
    ridge = mv.CoxRidge(unpenalized="clinical", progress=False)
    dense, sparse = study(n, p), study(n, p, LARGE_EFFECTS)
    return {
        "ridge": lambda: ridge.fit(*dense),
        "coef_table": ridge.coef_table,  # of the fit just before it
        "Adaptive": lambda: mv.Adaptive(ridge).fit(*dense),
        "Adaptive, with large effects": lambda: mv.Adaptive(ridge).fit(*sparse),
    }


def peak(work):
    tracemalloc.start()
    work()
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size / GIB


def main(n=10_000, p=2_000, repeats=2):
    work = pieces_of_work(n, p)
    best = {name: seconds for name, (seconds, _) in best_in_turn(work, repeats).items()}
    show(
        {
            "work": name,
            "seconds": seconds,
            "times the ridge": seconds / best["ridge"],
            "GiB": peak(work[name]),
        }
        for name, seconds in best.items()
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
