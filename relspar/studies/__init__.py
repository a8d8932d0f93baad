"""Monte Carlo studies: the paper's own, and those that go beyond it."""

from .agreement import Agreement, compare_with_paper
from .coverage import CoverageStudy, coverage_study
from .pipeline import PipelineStudy, pipeline_study
from .quoted import published
from .recovery import RecoveryStudy, recovery_study
from .replicates import Replicates, replicate
from .selection import SelectionStudy, selection_study
from .targets import Target, nine_covariates_target, paper_target

__all__ = [
    "Agreement",
    "CoverageStudy",
    "PipelineStudy",
    "RecoveryStudy",
    "Replicates",
    "SelectionStudy",
    "Target",
    "compare_with_paper",
    "coverage_study",
    "nine_covariates_target",
    "paper_target",
    "pipeline_study",
    "published",
    "recovery_study",
    "replicate",
    "selection_study",
]
