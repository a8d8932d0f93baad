"""Simulated trajectories, for which the right answer is known."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import expit

from . import checks
from .source import Source
from .trajectories import Array, Trajectories

__all__ = ["nine_covariates", "paper"]

Seed = int | np.random.SeedSequence | np.random.Generator

PAPER_BEHAVIOR = (-0.3, 0.2)
NINE_BEHAVIOR = (-0.3, 0.05, -0.3, 0.4, -0.5, 0.2, 0.1, 0.0, -0.05)
NINE_NAMES = [f"s{k}" for k in range(1, 10)]
NINE_CORRELATION = 0.3
NINE_AUTOCORRELATION = 0.7


def paper(
    n: int = 1000,
    seed: Seed = 0,
    *,
    stages: int = 2,
    policy: Sequence[float] | Array = PAPER_BEHAVIOR,
) -> Trajectories:
    """The paper's simulation: two covariates, and the reward ``−s2 · a``.

    ``S_0`` is standard normal, and ``S_{t+1} = (S_t − μ_t + ε) / √2 + μ_{t+1}``, with ``μ_0 = 1``,
    ``μ_{t+1} = μ_t (1 + 0.1 a_t)`` and standard normal ``ε``.

    Parameters
    ----------
    n, seed, stages
        The number of trajectories, the random seed, and the number of decisions in each.
    policy
        The coefficients that choose the actions; by default the paper's behaviour, (−0.3, 0.2).
        The mean return under any other policy is that policy's true value, up to Monte Carlo error.

    Examples
    --------
    >>> import relspar as rs
    >>> rs.simulate.paper(n=500, seed=1)
    Trajectories(n=500, stages=2, covariates=['s1', 's2'], simulated)
    """
    n, stages = checks.whole_number("n", n, 1), checks.whole_number("stages", stages, 1)
    coefficients = checks.coefficient_vector(["s1", "s2"], policy)
    rng = np.random.default_rng(seed)
    states, actions = np.empty((n, stages, 2)), np.empty((n, stages))
    state, level = rng.standard_normal((n, 2)), np.ones((n, 1))
    for t in range(stages):
        states[:, t], actions[:, t] = state, rng.random(n) < expit(state @ coefficients)
        next_level = level * (1 + 0.1 * actions[:, t, None])
        state = (state - level + rng.standard_normal((n, 2))) / np.sqrt(2) + next_level
        level = next_level
    return Trajectories(states, actions, -states[..., 1] * actions, source=Source(simulated=True))


def nine_covariates(
    n: int = 4704,
    seed: Seed = 0,
    *,
    effect: Mapping[str, float] | None = None,
    stages: int = 2,
    policy: Sequence[float] | Array = NINE_BEHAVIOR,
) -> Trajectories:
    """Nine covariates and a reward on the scale of blood pressure, like the paper's real data.

    The covariates are standard normal, with correlation 0.3 between any two and autocorrelation
    0.7, and treatment does not move them. The reward is ``65 + 3 s1 + a (s · effect) + 5 ε``.

    Parameters
    ----------
    n, seed, stages, policy
        As in ``paper``. Behaviour is (−0.3, 0.05, −0.3, 0.4, −0.5, 0.2, 0.1, 0, −0.05).
    effect
        How the effect of treatment changes with each named covariate: ``{"s1": -3}`` by default,
        and ``{}`` for a treatment that does nothing.

    Examples
    --------
    >>> import relspar as rs
    >>> rs.simulate.nine_covariates(n=100, effect={"s1": -3, "s4": 2.5}).states.shape
    (100, 2, 9)
    """
    n, stages = checks.whole_number("n", n, 1), checks.whole_number("stages", stages, 1)
    slopes = effect_vector(effect)
    rng = np.random.default_rng(seed)
    states = np.sqrt(1 - NINE_CORRELATION) * rng.standard_normal((n, stages, 9))
    states += np.sqrt(NINE_CORRELATION) * rng.standard_normal((n, stages, 1))
    for t in range(1, stages):
        states[:, t] *= np.sqrt(1 - NINE_AUTOCORRELATION**2)
        states[:, t] += NINE_AUTOCORRELATION * states[:, t - 1]
    treat = expit(states @ checks.coefficient_vector(NINE_NAMES, policy))
    actions = rng.random((n, stages)) < treat
    noise = 5 * rng.standard_normal((n, stages))
    rewards = 65 + 3 * states[..., 0] + actions * (states @ slopes) + noise
    return Trajectories(states, actions, rewards, source=Source(simulated=True))


def effect_vector(effect: Mapping[str, float] | None) -> Array:
    """The nine slopes of the treatment effect, zero where ``effect`` names none."""
    named = {"s1": -3.0} if effect is None else effect
    return checks.coefficient_vector(NINE_NAMES, dict.fromkeys(NINE_NAMES, 0.0) | dict(named))
