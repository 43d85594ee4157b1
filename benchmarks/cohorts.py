"""Three studies of several cohorts, from their files to a forest plot and a recalibrated model.

Usage: cohorts.py DATA [FOLDER FOR THE PLOTS].
"""

import sys
import warnings
from pathlib import Path

import pandas as pd

import multiview as mv

SURVIVAL = ["time", "event"]
# Each study's block, response, estimator, steps and horizon.
STUDIES = {
    "crc": ("species", "crc", mv.LogisticRidge, [mv.Filter(prevalence=0.1), "rank"], None),
    "ovarian": ("mrna_raw", SURVIVAL, mv.CoxRidge, "within_cohort", 3 * 365),
    "icb": ("mrna", SURVIVAL, mv.CoxRidge, "within_cohort", 12),
}


def read(folder, block):
    X = mv.Views(mv.read_table(folder / f"{block}.csv.gz"))
    return X, mv.read_table(folder / "outcome.csv")


def study(folder, block, response, estimator, steps, horizon):
    X, outcome = read(folder, block)
    y, cohort = outcome[response], outcome["cohort"]
    model = estimator(transforms={"x": steps})
    held_out = mv.cross_validate(model, X, y, cohorts=cohort, horizon=horizon)
    forest = held_out.plot.forest()
    is_new = cohort == cohort.iloc[-1]
    model.fit(X[~is_new], y[~is_new], cohorts=cohort)
    return held_out, forest, mv.recalibrate(model, X[is_new], y[is_new])


def discrimination(result):
    name = result.scores.columns[0]
    each = result.by_group().loc[name]
    pooled = result.meta_analysis().loc[name]
    return {
        "mean": each["estimate"].mean(),
        "by size": each["estimate"] @ each["samples"] / each["samples"].sum(),
        "all together": result.pooled[name].item(),
        **pooled[["estimate", "lower", "upper", "i2"]],
    }


def main(data, plots=None):
    warnings.simplefilter("ignore", mv.MultiviewWarning)
    rows = {}
    for name, (block, response, estimator, chosen, horizon) in STUDIES.items():
        folder = Path(data, f"{name}_cohorts")
        _, forest, local = study(folder, block, response, estimator, chosen, horizon)
        print(local, "\n")
        if plots:
            forest.figure.savefig(Path(plots, f"{name}.png"))
        X, outcome = read(folder, block)
        y, cohorts = outcome[response], outcome["cohort"]
        for steps in {str(one): one for one in ([], "rank", "within_cohort", chosen)}.values():
            model = estimator(transforms={"x": steps}, progress=False)
            result = mv.cross_validate(model, X, y, cohorts=cohorts, horizon=horizon)
            rows[name, str(steps)] = discrimination(result)
        at_random = mv.cross_validate(estimator(progress=False), X, y, mv.Folds(5, 4))
        rows[name, "random folds, no cohorts"] = {"mean": at_random.scores.iloc[:, 0].mean()}
    print(pd.DataFrame(rows).T.round(3).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
