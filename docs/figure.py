"""Draws the README's figure."""

from pathlib import Path

from matplotlib import pyplot

import multiview as mv

acc = mv.datasets.load_acc()
X = {name: acc.views[name] for name in ["clinical", "rnaseq", "copy_number", "mirna"]}
y = acc.outcomes[["time", "event"]]
ridge = mv.CoxRidge(unpenalized=["clinical"], missing="mean")
model = mv.Ensemble(mv.Adaptive(ridge)).fit(X, y)

figure, (left, right) = pyplot.subplots(1, 2, figsize=(9.5, 3.6), layout="constrained")
model.plot.blocks(ax=left)
mv.cross_validate(model, X, y).plot.kaplan_meier(groups=3, ax=right)
figure.savefig(Path(__file__).with_name("acc.png"), dpi=100)
