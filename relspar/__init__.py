"""Treatment policies that differ from the standard of care in a few coefficients."""

from .errors import AnalysisWarning, ConvergenceError, DataError
from .io import read_trajectories
from .trajectories import Trajectories

__version__ = "0.1.0"

__all__ = ["AnalysisWarning", "ConvergenceError", "DataError", "Trajectories", "read_trajectories"]
