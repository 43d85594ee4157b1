"""Fit a Cox model to four tables about 92 adrenocortical carcinomas. Run it with `make demo`."""

import multiview as mv

acc = mv.datasets.load_acc()
X = {name: acc.views[name] for name in ["clinical", "rnaseq", "copy_number", "mirna"]}
y = acc.outcomes[["time", "event"]]

model = mv.CoxRidge(unpenalized=["clinical"], missing="mean").fit(X, y)
print("The penalty and the contribution of each block\n")
print(model)

print("\nThe five genes with the largest effect, in log hazard per standard deviation\n")
effects = model.coef_["rnaseq"] * X["rnaseq"].std()
print(effects.sort_values(key=abs, ascending=False).head().round(4).to_string())

models = {"clinical only": (model, ["clinical"]), "all blocks": model}
held_out = mv.compare(models, X, y, cv=mv.Folds(5, repeats=3)).summary()
print("\nHeld-out C-index: 3 x 5 outer folds, with the penalties tuned afresh in each\n")
print(held_out.xs("c_index", level="measure")[["mean", "se"]].round(3).to_string())
