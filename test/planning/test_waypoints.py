import numpy as np
import pytest

from mfsb_ros.model.dynamics import Dynamics, Schedule
from mfsb_ros.model.transition import discretise
from mfsb_ros.numerics.matrices import root, sandwich, whitening
from mfsb_ros.planning.solvers import steering
from mfsb_ros.planning.solvers.bridge import feedback_cost
from mfsb_ros.planning.solvers.waypoints import steer_through

KNOTS = np.array([0, 8, 12, 20])


def integrator(step, noise, dimensions=2, model="double_integrator", steps=KNOTS[-1]):
    return discretise(Dynamics.named(model, dimensions, noise), step * np.arange(steps), step)


def turning(rng, bridges, knots, dimensions=2, spread=0.3, residual=0.05):
    """Return covariances that turn and stretch, with a velocity that follows the position."""
    shape = bridges, knots, dimensions
    axes = np.linalg.qr(rng.standard_normal((*shape, dimensions)))[0]
    factors = np.zeros((bridges, knots, 2 * dimensions, 2 * dimensions))
    position = axes * spread * 3 ** rng.uniform(-0.5, 0.5, shape)[..., None, :]
    factors[..., :dimensions, :dimensions] = position
    factors[..., dimensions:, :dimensions] = rng.normal(0, 0.3, position.shape) @ position
    factors[..., dimensions:, dimensions:] = residual * np.eye(dimensions)
    return factors @ np.swapaxes(factors, -1, -2)


def relative(covariances, wanted):
    """Return the variances of ``covariances`` in units of ``wanted``, along their common axes."""
    return np.linalg.eigvalsh(sandwich(whitening(wanted), covariances))


def assert_propagated(transitions, gains, covariances):
    size = covariances.shape[-1]
    loops = transitions.own[..., :size] + transitions.own[..., size:] @ gains
    after = sandwich(loops, covariances[:, :-1]) + transitions.noise
    assert relative(after, covariances[:, 1:]) == pytest.approx(1, abs=1e-7)


def varying():
    drift = np.eye(4, k=2) + np.random.default_rng(3).normal(0, 0.3, (2, 4, 4))
    plain = Dynamics.named("double_integrator", 2, 0.02)
    dynamics = Dynamics(Schedule([0, 4], drift), plain.interaction, plain.input, plain.noise)
    return discretise(dynamics, 0.2 * np.arange(KNOTS[-1]), 0.2)


@pytest.mark.parametrize(
    ("step", "transitions", "shape"),
    [
        (0.2, integrator(0.2, 0.05), {}),
        (0.05, integrator(0.05, 0.0), {"spread": 2.0, "residual": 0.005}),
        (0.6, integrator(0.6, 0.2), {"spread": 0.02, "residual": 0.005}),
        (0.3, integrator(0.3, 0.02, 3), {"dimensions": 3}),
        (0.2, integrator(0.2, 0.1, model="single_integrator"), {"dimensions": 1}),
        (0.2, varying(), {}),
    ],
    ids=["plain", "thin", "widened", "3-D", "single", "varying"],
)
def test_newton_agrees_with_the_sdp(step, transitions, shape):
    wanted = turning(np.random.default_rng(0), 1, len(KNOTS), **shape)
    fast, reference = (
        steer_through(transitions, step, KNOTS, wanted, method) for method in ("newton", "sdp")
    )
    costs = [feedback_cost(step, gains[0], path[0]) for gains, path in (fast, reference)]
    assert costs[0] == pytest.approx(costs[1], rel=1e-3)
    assert relative(reference[1][:, KNOTS], fast[1][:, KNOTS]) == pytest.approx(1, abs=1e-3)
    # Between the knots, the cost hardly depends on the thinnest direction.
    assert relative(reference[1], fast[1]) == pytest.approx(1, abs=0.1)
    assert_propagated(transitions, *fast)
    assert_propagated(transitions, *reference)


def test_agents_pass_through_the_wanted_covariances():
    rng, transitions = np.random.default_rng(1), integrator(0.2, 0.05)
    wanted = turning(rng, 1, len(KNOTS))
    gains, _ = steer_through(transitions, 0.2, KNOTS, wanted)
    states = root(wanted[0, 0]) @ rng.standard_normal((4, 20_000))
    flown = [np.cov(states)]
    for own, noise, gain in zip(transitions.own, transitions.noise, gains[0], strict=True):
        states = own @ np.vstack([states, gain @ states])
        states += root(noise) @ rng.standard_normal(states.shape)
        flown.append(np.cov(states))
    assert relative(np.array(flown)[KNOTS], wanted[0]) == pytest.approx(1, abs=0.06)


def test_many_bridges_with_repeated_pieces_meet_every_knot():
    transitions, knots = integrator(0.2, 0.05, steps=36), np.arange(0, 37, 6)
    wanted = turning(np.random.default_rng(2), 50, 3)[:, [0, 0, 0, 1, 1, 1, 2]]
    gains, covariances = steer_through(transitions, 0.2, knots, wanted)
    assert relative(covariances[:, knots], wanted) == pytest.approx(1, abs=1e-6)
    assert np.array_equal(gains[:, :6], gains[:, 6:12])
    assert_propagated(transitions, gains, covariances)


def test_only_what_the_noise_does_not_allow_is_widened():
    transitions = integrator(0.5, 0.2)
    wanted = np.tile(np.eye(4), (1, len(KNOTS), 1, 1))
    wanted[0, 1] = np.diag([1, 1e-6, 1, 1e-6])
    _, covariances = steer_through(transitions, 0.5, KNOTS, wanted)
    reached = covariances[0, KNOTS]
    assert reached[1, ::2, ::2] == pytest.approx(np.eye(2), abs=1e-6)
    assert 1 < reached[1, 3, 3] / transitions.noise[0, 3, 3] < 3
    assert reached[2:] == pytest.approx(wanted[0, 2:], abs=1e-6)


@pytest.mark.parametrize("method", ["newton", "sdp"])
def test_it_goes_on_after_a_piece_that_is_too_short_to_steer(method):
    transitions, knots = integrator(0.2, 0.05, steps=9), np.array([0, 1, 9])
    wanted = turning(np.random.default_rng(4), 1, 3)
    gains, covariances = steer_through(transitions, 0.2, knots, wanted, method)
    assert relative(covariances[:, -1], wanted[:, -1]) == pytest.approx(1, abs=1e-3)
    assert_propagated(transitions, gains, covariances)


def test_a_stall_widens_the_knot(monkeypatch):
    def stalling(own, noise, step, starts, ends, *rest):
        found = descend(own, noise, step, starts, ends, *rest)
        found.misses[ends[:, 0, 0] < 1.005] = 1.0
        return found

    descend = steering.descend
    monkeypatch.setattr(steering, "descend", stalling)
    wanted = np.tile(np.eye(4), (1, len(KNOTS), 1, 1))
    _, covariances = steer_through(integrator(0.2, 0.0), 0.2, KNOTS, wanted)
    assert covariances[0, KNOTS[1:]] == pytest.approx(1.01 * wanted[0, 1:], abs=1e-6)
