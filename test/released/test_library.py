import dataclasses

import numpy as np
import pytest
from released.promises import RELEASED, changed_arguments, lost_attributes
from support import HOP, solved

import mfsb_ros

LIBRARY = RELEASED["library"]


@pytest.fixture(scope="module")
def things(hop):
    flight = mfsb_ros.simulate(hop, 20)
    fleet = mfsb_ros.load_fleet({"robots": 2, "defaults": {"max_speed": 1}})
    fleet_plan = solved(HOP, fleet=fleet)
    fleet_flight = mfsb_ros.simulate(fleet_plan, fleet=fleet)
    controller = mfsb_ros.Controller(fleet_plan, fleet)
    with pytest.raises(mfsb_ros.InputError) as refusal:
        mfsb_ros.load_scenario(HOP | {"horizon": -1})
    return {
        "mfsb_ros": mfsb_ros,
        "plan": hop,
        "report": hop.report,
        "residuals": hop.report.residuals,
        "checked": hop.check(),
        "mixture": hop.mixture(1.0),
        "flight": flight,
        "scores": flight.scores,
        "error": refusal.value,
        "controller": controller,
        "status": controller.status,
        "fleet_plan": fleet_plan,
        "fleet_report": fleet_plan.report,
        "fleet_flight": fleet_flight,
        "fleet_scores": fleet_flight.scores,
    }


def test_the_names():
    assert set(LIBRARY["names"]) <= set(mfsb_ros.__all__)
    assert all(callable(getattr(mfsb_ros, name)) for name in LIBRARY["names"])
    assert issubclass(mfsb_ros.MfsbError, Exception)
    assert all(issubclass(getattr(mfsb_ros, e), mfsb_ros.MfsbError) for e in LIBRARY["errors"])


@pytest.mark.parametrize("owner", LIBRARY["arguments"])
def test_the_arguments(things, owner):
    for name, released in LIBRARY["arguments"][owner].items():
        assert not changed_arguments(getattr(things[owner], name), released), name


@pytest.mark.parametrize("owner", LIBRARY["attributes"])
def test_the_attributes(things, owner):
    assert not lost_attributes(things[owner], LIBRARY["attributes"][owner])


def test_what_is_returned(things, tmp_path):
    plan, mixture, flight = things["plan"], things["mixture"], things["flight"]
    plan.save(tmp_path / "plan.npz")
    assert isinstance(plan, mfsb_ros.Plan)
    assert isinstance(mfsb_ros.load_plan(tmp_path / "plan.npz"), mfsb_ros.Plan)
    assert isinstance(plan.scenario, mfsb_ros.Scenario)
    assert isinstance(mfsb_ros.load_scenario(HOP), mfsb_ros.Scenario)
    count, frames = len(mixture.weights), len(flight.times)
    states = mixture.sample(5, np.random.default_rng(0))
    assert (states.shape, plan.control(1.0, states).shape) == ((5, 4), (5, 2))
    assert (mixture.means.shape, mixture.covariances.shape) == ((count, 4), (count, 4, 4))
    assert (mixture.mean.shape, flight.states.shape) == ((4,), (20, 4))
    assert (flight.paths.shape, flight.risks.shape) == ((frames, 20, 2), (frames,))


def test_what_a_fleet_returns(things):
    flight = things["fleet_flight"]
    frames = len(flight.times)
    assert isinstance(things["fleet_plan"], mfsb_ros.Plan)
    assert flight.scores.agents == 2  # the fleet's number, and not the default of `agents`
    assert flight.scores.promised == pytest.approx(things["fleet_plan"].horizon)
    assert flight.states.shape == (2, 4)
    (leg_end,) = flight.leg_ends
    assert 0 < leg_end <= flight.times[-1]
    assert (flight.paths.shape, flight.risks.shape) == ((frames, 2, 2), (frames,))


def test_a_status_is_a_frozen_dataclass(things):
    assert things["status"].phase == things["controller"].phase
    with pytest.raises(dataclasses.FrozenInstanceError):
        things["status"].phase = "arrived"


@pytest.mark.parametrize(("platform", "axes"), [("diff_drive", 2), ("holonomic", 2), ("drone", 3)])
def test_a_controller_in_a_loop_of_ones_own(platform, axes):
    """Rows are a position and a yaw. Commands are in the body's frame, and end in a yaw rate."""
    body = {"platform": platform, "radius": 0.1, "max_speed": 1, "max_turn_rate": 3, "latency": 0}
    fleet = mfsb_ros.load_fleet({"robots": 2, "defaults": body})
    start = np.array([[0.0, 0.0, 1.0], [0.0, 1.0, 1.0]])[:, :axes]
    end = start + np.array([1.0, 0.2, 0.5])[:axes]
    scenario = {"initial": "measured", "target": {"points": end.tolist()}, "horizon": "auto"}
    plan = solved(scenario, fleet=fleet, states=np.hstack([start, 0 * start]))
    controller, poses = mfsb_ros.Controller(plan, fleet), np.column_stack([start, [1.0, -0.5]])

    one_unseen = np.vstack([poses[0], np.full(axes + 1, np.nan)])
    assert np.array_equal(controller.step(0, one_unseen), np.zeros((2, axes + 1)))
    phases = [controller.phase]
    for tick in range(1, 600):
        commands = controller.step(tick / 20, poses.tolist())
        assert isinstance(commands, np.ndarray)
        assert commands.shape == (2, axes + 1)
        phases.append(controller.phase)
        if controller.phase == "arrived":
            break
        velocities = (commands[:, 0] + 1j * commands[:, 1]) * np.exp(1j * poses[:, -1])
        poses += np.column_stack([velocities.real, velocities.imag, commands[:, 2:]]) / 20
    assert (phases[0], phases[-2], phases[-1]) == ("waiting", "running", "arrived")
    assert np.linalg.norm(poses[:, None, :axes] - end, axis=2).min(axis=0).max() < 0.1
    with pytest.raises(mfsb_ros.InputError):
        controller.step(30, poses[:, :-1])


@pytest.mark.parametrize("method", LIBRARY["methods"])
def test_the_methods(method):
    assert solved(HOP | {"steps": 10}, method=method).report.method == method


@pytest.mark.parametrize("policy", LIBRARY["policies"])
def test_the_policies(hop, policy):
    assert mfsb_ros.simulate(hop, 20, policy=policy).scores.agents == 20


def test_the_method_auto_is_the_default_solver():
    assert solved(HOP | {"steps": 10}, method="auto").report.method == "newton"
