"""Treatment policies that differ from the standard of care in a few coefficients."""

from . import simulate, studies
from .analysis import split
from .diagnostics import Diagnostics, diagnose
from .errors import AnalysisWarning, ConvergenceError, DataError
from .estimators import Comparison, Estimate, evaluate
from .fit import Fit, fit_policy
from .io import read_trajectories
from .path import PenaltyPath, penalty_path
from .repeated import RepeatedSplits, repeat_splits
from .result import Result, load_result
from .selection import Diagram
from .source import Source
from .trajectories import Trajectories
from .version import VERSION
from .workflow import PAPER, analyze

__version__ = VERSION

__all__ = [
    "PAPER",
    "AnalysisWarning",
    "Comparison",
    "ConvergenceError",
    "DataError",
    "Diagnostics",
    "Diagram",
    "Estimate",
    "Fit",
    "PenaltyPath",
    "RepeatedSplits",
    "Result",
    "Source",
    "Trajectories",
    "analyze",
    "diagnose",
    "evaluate",
    "fit_policy",
    "load_result",
    "penalty_path",
    "read_trajectories",
    "repeat_splits",
    "simulate",
    "split",
    "studies",
]
