import numpy as np
import pytest
from released.promises import RELEASED, changed_arguments, lost_attributes
from support import HOP, solved

import mfsb_ros

LIBRARY = RELEASED["library"]


@pytest.fixture(scope="module")
def things(hop):
    flight = mfsb_ros.simulate(hop, 20)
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


@pytest.mark.parametrize("method", LIBRARY["methods"])
def test_the_methods(method):
    assert solved(HOP | {"steps": 10}, method=method).report.method == method


@pytest.mark.parametrize("policy", LIBRARY["policies"])
def test_the_policies(hop, policy):
    assert mfsb_ros.simulate(hop, 20, policy=policy).scores.agents == 20
