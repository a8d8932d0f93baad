"""Monte Carlo studies: the paper's own, and those that go beyond it."""

from .quoted import published
from .replicates import Replicates, replicate
from .targets import Target, nine_covariates_target, paper_target

__all__ = [
    "Replicates",
    "Target",
    "nine_covariates_target",
    "paper_target",
    "published",
    "replicate",
]
