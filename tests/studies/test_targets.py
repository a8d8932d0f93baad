"""The quadrature against simulation, which shares none of its algebra."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import expit

import relspar as rs
from relspar.studies import nine_covariates_target, paper_target

EFFECT = {"s1": -3, "s4": 2.5}


def assert_estimates(fit, target):
    for quantity in ("behavioral", "suggested", "difference"):
        error = getattr(fit, quantity) - getattr(target, quantity)
        assert (error.abs() <= 4 * getattr(fit, f"{quantity}_se")).all(), quantity
    assert abs(fit.gain - target.gain) < 4 * fit.gain_se


@pytest.fixture(scope="module")
def large():
    return rs.simulate.paper(n=1_000_000, seed=1)


@pytest.mark.parametrize(("gamma", "active"), [(0.5, ["s2"]), (0.5, None), (3, ["s1"])])
def test_importance_sampling_estimates_the_on_policy_target(large, gamma, active):
    assert_estimates(rs.fit_policy(large, gamma, active), paper_target(gamma, active))


def test_a_large_sample_tells_the_two_targets_apart(large):
    fit, other = rs.fit_policy(large, 1, ["s2"]), paper_target(1, ["s2"], on_policy=False)
    assert abs(fit.difference["s2"] - other.difference["s2"]) > 4 * fit.difference_se["s2"]


@pytest.mark.parametrize("gamma", [0.01, 1])
def test_the_papers_target_maximises_its_average_over_behavioural_states(large, gamma):
    b, found = np.array([-0.3, 0.2]), []
    for states in large.states[:200_000].reshape(20, -1, 2):

        def loss(coefficient, states=states):
            logits = states @ [b[0], coefficient]
            divergence = np.logaddexp(0, logits) - expit(states @ b) * logits
            return np.mean(states[:, 1] * expit(logits) + gamma * divergence)

        found.append(minimize_scalar(loss, bounds=(-10, 1)).x)
    target = paper_target(gamma, ["s2"], on_policy=False).suggested["s2"]
    assert abs(np.mean(found) - target) < 4 * np.std(found, ddof=1) / np.sqrt(len(found))


@pytest.mark.parametrize("gamma", [0.01, 3])
def test_the_gain_is_what_following_the_policy_earns(large, gamma):
    target = paper_target(gamma)
    followed = rs.simulate.paper(n=len(large), seed=1, policy=target.suggested.to_numpy())
    gains = followed.returns - large.returns
    assert abs(gains.mean() - target.gain) < 4 * gains.std() / np.sqrt(len(gains))


@pytest.mark.parametrize("active", [["s1"], ["intercept", "s4"], None])
def test_nine_covariates_with_an_intercept_centres_and_scales(active):
    raw = rs.simulate.nine_covariates(100_000, seed=2, effect=EFFECT, stages=3).with_intercept()
    centers, scales = np.r_[0, np.linspace(1, -1, 9)], np.r_[1, np.linspace(0.5, 2, 9)]
    data = raw.replace(states=(raw.states - centers) / scales)
    options = dict(effect=EFFECT, stages=3, intercept=True, centers=centers, scales=scales)
    fit = rs.fit_policy(data, 8, active, adjust=True)
    assert_estimates(fit, nine_covariates_target(8, active, **options))


def test_nine_covariates_as_given():
    fit = rs.fit_policy(rs.simulate.nine_covariates(100_000, seed=3), 5, ["s1", "s2"])
    assert_estimates(fit, nine_covariates_target(5, ["s1", "s2"]))


def test_with_every_coefficient_free_a_small_change_is_the_effect_over_gamma():
    target = nine_covariates_target(3000, effect=EFFECT)
    np.testing.assert_allclose(3000 * target.difference, [-3, 0, 0, 2.5, 0, 0, 0, 0, 0], atol=0.01)


@pytest.mark.parametrize(("active", "effect"), [([], EFFECT), (None, {})])
def test_nothing_free_or_nothing_to_gain_leaves_behaviour(active, effect):
    target = nine_covariates_target(10, active, effect=effect)
    assert target.gain == 0
    assert not target.difference.any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(gamma=0), "gamma must be"),
        (dict(active=["s10"]), "no covariate 's10'"),
        (dict(centers=np.ones(9)), "centers needs intercept"),
        (dict(intercept=True, scales=np.ones(9)), "Expected 10"),
        (dict(scales=np.zeros(9)), "scales must be positive"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(rs.DataError, match=message):
        nine_covariates_target(**{"gamma": 10} | options)


def test_a_policy_too_steep_for_the_grid_is_refused():
    with pytest.raises(rs.ConvergenceError, match="larger gamma"):
        nine_covariates_target(1e-6, ["s1"])
