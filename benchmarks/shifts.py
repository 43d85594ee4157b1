"""How often ``model.check`` warns of patients of the same population, and of shifted data.

Usage: shifts.py DATA [PATTERN]. Each study's first task is split at random, two thirds to train.
"""

import re
import sys
import warnings
from collections import defaultdict

import numpy as np
import pandas as pd
from tasks import real_tasks

import multiview as mv

SPLITS, ALONE, TENS = 12, 15, 5  # splits of a study, and the calls in each with 1 and 10 patients
SHIFTED_SPLITS = 3  # in which each shift is tried once at each size
WIDE = 50


def other_platform(block, train, rng):
    """Each feature gets an offset of about 1.5 of its standard deviations, and another gain."""
    offset = 1.5 * train.std() * rng.normal(size=block.shape[1])
    gain = np.exp(rng.normal(size=block.shape[1]) / 4)
    return train.mean() + offset + gain * (block - train.mean())


def other_logarithm(block, train, rng):
    """Logarithms where there were none, or none where there were."""
    is_raw = train.min(axis=None) >= 0 and train.max(axis=None) > 100
    return np.log2(block + 1) if is_raw else 2 ** block.clip(upper=100)


def measurement(train):
    return train.select_dtypes("number").nunique().idxmax()


def other_unit(block, train, rng):
    name = measurement(train)
    return block.assign(**{name: block[name] * rng.choice([12, 1 / 100])})


def missing_code(block, train, rng):
    name = measurement(train)
    return block.assign(**{name: block[name].mask(np.arange(len(block)) == 0, 9999)})


OF_WIDE = {
    "another platform": other_platform,
    "another logarithm": other_logarithm,
    "times 10": lambda block, train, rng: 10 * block,
}
OF_CLINICAL = {"another unit": other_unit, "9999 for missing": missing_code}


def warns(model, X):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mv.MultiviewWarning)
        table = model.check(X)
    return table["status"].isin(["shifted", "far values"]).any()


def calls(views, test, rng):
    yield from (("1", views[[row]]) for row in rng.choice(test, min(ALONE, len(test)), False))
    yield from (("10", views[rng.choice(test, 10, False)]) for _ in range(TENS * (len(test) >= 10)))
    yield "all", views[test]


def trials(task, seed):
    rng, views = np.random.default_rng(seed), task.views()
    train, test = np.split(rng.permutation(len(views)), [2 * len(views) // 3])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mv.MultiviewWarning)
        model = task.model(cv=3).fit(views[train], task.y.iloc[train], groups=task.groups)
    old, widest = views[train], max(views, key=lambda name: views.blocks[name].shape[1])
    changes = {name: (widest, change) for name, change in OF_WIDE.items()}
    changes = changes if old[widest].shape[1] > WIDE else {}
    if "clinical" in views.names and old["clinical"].select_dtypes("number").nunique().max() > 10:
        changes |= {name: ("clinical", change) for name, change in OF_CLINICAL.items()}
    shifted = set()
    for size, new in calls(views, test, rng):
        yield "none", size, warns(model, new)
        blocks = {name: block for name, block in new.items() if len(block)}
        for name, (block, change) in changes.items():
            if seed < SHIFTED_SPLITS and block in blocks and (name, size) not in shifted:
                shifted.add((name, size))
                changed = blocks | {block: change(new[block], old[block], rng)}
                yield name, size, warns(model, changed)


def main(folder, pattern=""):
    studies = defaultdict(list)
    for task in real_tasks(folder):
        widths = tuple(block.shape[1] for name, block in task.X.items() if name != "clinical")
        studies[widths].append(task)  # tasks of one study share their blocks
    rows = [
        (task.name, *trial)
        for task, *_ in studies.values()
        if re.search(pattern, task.name)
        for seed in range(SPLITS)
        for trial in trials(task, seed)
    ]
    table = pd.DataFrame(rows, columns=["study", "shift", "patients", "warned"])
    for index in ("shift", "patients"), ("study", "shift"):
        print(table.groupby(list(index))["warned"].mean().unstack().round(3).to_string(), "\n")
    print(
        table.groupby(["shift", "patients"]).size().unstack(), table["study"].nunique(), "studies"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
