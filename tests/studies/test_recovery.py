"""The default analysis finds the right covariates in a sample the size of the paper's cohort."""

import pytest

from relspar import studies


@pytest.mark.parametrize("effect", [{}, {"s1": -1.5}, {"s1": -3}, {"s1": -3, "s4": 2.5}], ids=str)
def test_exactly_the_right_covariates_in_85_runs_of_100(here, effect):
    study = studies.recovery_study([{"n": 4704, "effect": effect}], runs=100, executor=here)
    assert not study.failures
    assert study.summary()["exact"].xs("bic", level="rule").item() >= 0.85
