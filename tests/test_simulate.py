"""Each generator against its documented definition, by regression on a large sample."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

import relspar as rs
from relspar.simulate import nine_covariates, paper, ward

N = 20_000
GENERATORS = [paper, nine_covariates, ward]


def assert_coefficients(model, expected):
    assert (np.abs(model.params - expected) < 4.5 * model.bse).all(), model.params


def assert_linear(outcome, columns, expected, noise):
    """`expected` starts with the intercept, and `noise` is the residual standard deviation."""
    model = sm.OLS(outcome, sm.add_constant(np.column_stack(columns))).fit()
    assert_coefficients(model, expected)
    assert_allclose(np.sqrt(model.scale), noise, rtol=4.5 / np.sqrt(2 * len(outcome)))


def assert_logistic(outcome, columns, expected):
    model = sm.Logit(outcome, sm.add_constant(np.column_stack(columns))).fit(disp=False)
    assert_coefficients(model, expected)


def assert_centered_with_covariance(rows, expected):
    assert_allclose(rows.mean(axis=0), 0, atol=4.5 / np.sqrt(len(rows)))
    assert_allclose(np.cov(rows.T), expected, atol=4.5 * np.sqrt(2 / len(rows)))


def decisions(data):
    return (values[data.observed] for values in (data.states, data.actions, data.rewards))


def test_paper_states_follow_the_recursion_and_the_reward_is_exact():
    data = paper(N, stages=4)
    level = np.column_stack([np.ones(N), (1 + 0.1 * data.actions[:, :-1]).cumprod(axis=1)])
    deviation = data.states - level[..., None]
    noise = np.sqrt(2) * deviation[:, 1:] - deviation[:, :-1]
    assert_centered_with_covariance(np.hstack([data.states[:, 0], noise.reshape(N, -1)]), np.eye(8))
    assert_array_equal(data.rewards, -data.states[..., 1] * data.actions)


def test_nine_covariates_have_the_stated_correlations():
    between_stages = 0.7 ** np.abs(np.subtract.outer(range(3), range(3)))
    expected = np.kron(between_stages, 0.3 + 0.7 * np.eye(9))
    assert_centered_with_covariance(nine_covariates(N, stages=3).states.reshape(N, -1), expected)


@pytest.mark.parametrize(
    ("effect", "slopes"), [(None, [-3, 0]), ({}, [0, 0]), ({"s1": 1, "s4": 2.5}, [1, 2.5])]
)
def test_nine_covariates_reward(effect, slopes):
    s, a, r = decisions(nine_covariates(N, effect=effect))
    assert_linear(r, [s[:, 0], a, a * s[:, 0], a * s[:, 3]], [65, 3, 0, *slopes], noise=5)


@pytest.mark.parametrize(
    ("generator", "options", "expected"),
    [
        (paper, {}, [0, -0.3, 0.2]),
        (paper, {"policy": [1, -2]}, [0, 1, -2]),
        (nine_covariates, {}, [0, -0.3, 0.05, -0.3, 0.4, -0.5, 0.2, 0.1, 0, -0.05]),
        (nine_covariates, {"policy": np.eye(9)[4]}, [0, *np.eye(9)[4]]),
        (ward, {}, [-0.5, 0.5, 0.5]),
        (ward, {"policy": [1, -1, 0], "discharge": True}, [1, -1, 0]),
    ],
)
def test_actions_follow_the_policy(generator, options, expected):
    s, a, _ = decisions(generator(N, **options))
    assert_logistic(a, [s], expected)


def test_ward_states_and_reward():
    data = ward(N, effect=2)
    severity = data.states[..., 0]
    noise = (severity[:, 1:] - 0.7 * severity[:, :-1] + 0.5 * data.actions[:, :-1]) / 0.7
    fresh = np.column_stack([severity[:, 0], noise, data.states[..., 1]])
    assert_centered_with_covariance(fresh, np.eye(8))
    s, a, r = decisions(data)
    assert_linear(r, [s, a, a * s[:, 0]], [-1, 0, 0, 0, 2], noise=1)


@pytest.mark.parametrize("persistence", [0, 2])
def test_ward_treatment_depends_on_the_last_action_alone(persistence):
    data = ward(N, persistence=persistence)
    columns = [data.states[:, 2], data.actions[:, 1], data.actions[:, 0]]
    assert_logistic(data.actions[:, 2], columns, [-0.5, 0.5, 0.5, persistence, 0])


def test_ward_discharge_cuts_the_same_stays_short_as_severity_falls():
    whole, cut = ward(N), ward(N, discharge=True)
    for full, kept in zip(decisions(whole), decisions(cut), strict=True):
        assert_array_equal(full[cut.observed.ravel()], kept)
    at_risk, left = cut.observed[:, :-1], ~cut.observed[:, 1:]
    assert_logistic(left[at_risk], [whole.states[:, 1:][at_risk]], [-2, -2, 0])


def test_ward_patients_each_add_a_level_and_a_response():
    plain, shared = ward(N), ward(N, patients=500)
    assert_array_equal(shared.states, plain.states)
    added, dose = shared.rewards - plain.rewards, plain.actions * plain.states[..., 0]
    traits = []
    for patient in range(500):
        x, y = (values[shared.clusters == patient].ravel() for values in (dose, added))
        traits.append(np.polyfit(x, y, 1))
        assert_allclose(np.polyval(traits[-1], x), y, atol=1e-10)
    assert_centered_with_covariance(np.array(traits), np.eye(2))


@pytest.mark.parametrize("generator", GENERATORS)
def test_the_seed_decides_the_data_and_they_are_marked_simulated(generator):
    first, again, other = (generator(50, seed) for seed in (1, np.random.default_rng(1), 2))
    assert first.to_frame().equals(again.to_frame())
    assert not first.to_frame().equals(other.to_frame())
    assert first.source.simulated


def test_ward_with_one_stage_has_nothing_to_cut_short():
    assert ward(5, stages=1, discharge=True, patients=10**9).lengths.tolist() == [1] * 5


@pytest.mark.parametrize(
    ("generator", "options", "message"),
    [
        *((generator, {"n": 0}, "n must be") for generator in GENERATORS),
        *((generator, {"stages": 1.5}, "stages must be") for generator in GENERATORS),
        *((generator, {"policy": [1]}, "Expected . coefficients") for generator in GENERATORS),
        (nine_covariates, {"effect": {"s10": 1}}, "s10"),
        (ward, {"patients": 0}, "patients must be"),
        (ward, {"persistence": np.nan}, "finite"),
    ],
)
def test_bad_arguments(generator, options, message):
    with pytest.raises(rs.DataError, match=message):
        generator(**options)
