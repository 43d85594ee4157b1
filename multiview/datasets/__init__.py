"""Real and simulated data sets."""

from multiview.datasets.acc import Dataset, load_acc
from multiview.datasets.simulated import Simulation, simulate

__all__ = ["Dataset", "Simulation", "load_acc", "simulate"]
