"""Real and simulated data sets."""

from multiview.datasets.acc import Dataset, load_acc
from multiview.datasets.papers import SurrogateSimulation, simulate_sbr, simulate_surrogate
from multiview.datasets.simulated import Simulation, simulate

__all__ = [
    "Dataset",
    "Simulation",
    "SurrogateSimulation",
    "load_acc",
    "simulate",
    "simulate_sbr",
    "simulate_surrogate",
]
