"""The paper's cohort of hypotension in intensive care, from MIMIC's raw tables."""

from .cohort import Cohort
from .extraction import extract
from .patients import simulated_value
from .simulation import simulate_tables

__all__ = ["Cohort", "extract", "simulate_tables", "simulated_value"]
