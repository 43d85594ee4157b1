"""Real and simulated data sets."""

from multiview.datasets.papers import SurrogateSimulation, simulate_sbr, simulate_surrogate
from multiview.datasets.real import Dataset, load_acc, load_breast, load_leukaemia
from multiview.datasets.simulated import Simulation, simulate

__all__ = [
    "Dataset",
    "Simulation",
    "SurrogateSimulation",
    "load_acc",
    "load_breast",
    "load_leukaemia",
    "simulate",
    "simulate_sbr",
    "simulate_surrogate",
]
