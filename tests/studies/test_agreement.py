"""The comparison with the paper passes at full size, and fails when it should."""

import json
from dataclasses import replace

import pytest

import relspar as rs
from relspar import studies


@pytest.fixture(scope="module")
def coverage(here):
    return studies.coverage_study(executor=here)


def test_every_published_number_agrees(coverage):
    agreement = studies.compare_with_paper(coverage)
    assert len(agreement.table) == 6 + studies.published("table2").size
    assert agreement.agrees
    assert json.loads(json.dumps(agreement.to_dict(), allow_nan=False))["agrees"] is True
    for gamma, row in agreement.table.xs(("table2", "true"), level=[0, 2]).iterrows():
        exact = studies.paper_target(gamma, ["s2"], on_policy=False).suggested["s2"]
        assert abs(row["ours"] - exact) < 4 * row["error"]


@pytest.mark.parametrize(
    ("column", "change", "caught"),
    [("suggested", lambda x: x + 0.03, "bias"), ("suggested_se", lambda x: 1.05 * x, "length")],
)
def test_a_small_error_in_the_estimator_would_disagree(coverage, column, change, caught):
    table = coverage.table.assign(**{column: change(coverage.table[column])})
    agreement = studies.compare_with_paper(replace(coverage, table=table))
    assert not agreement.agrees
    assert not agreement.table["agrees"]["table2", 6.0, caught]


@pytest.mark.parametrize("options", [dict(n=400), dict(gamma=3), dict(active=None)])
def test_another_design_is_refused(here, options):
    with pytest.raises(rs.DataError, match="Only the paper's design"):
        studies.compare_with_paper(studies.coverage_study(runs=2, executor=here, **options))
