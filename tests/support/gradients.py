"""A criterion's gradient against finite differences."""

import numpy as np
from numpy.testing import assert_allclose

from multiview.tuning.coordinates import Coordinates, jacobian


def check_gradient(model, fixed):
    tuner = model.result_.training.tuner
    structure = tuner.options.structure
    box = Coordinates(structure, tuner.scales, fixed)
    x = box.at(0.4, 0.5) + np.linspace(0, 0.3, len(box.free))

    def weights(x):
        return structure.weights(box.levels(x))

    exact = jacobian(weights, x) @ tuner.criterion(weights(x), True).gradient
    steps = 1e-4 * np.eye(len(x))
    up, down = (
        np.array([tuner.criterion(weights(x + s)).objective for s in h]) for h in (steps, -steps)
    )
    assert_allclose(exact, (up - down) / 2e-4, rtol=2e-5, atol=1e-5)
