"""The planner, the controller and the simulator."""

from mfsb_ros.nodes.launching.actions import describe
from mfsb_ros.nodes.launching.rules import FLAG


def generate_launch_description():
    return describe(
        _nodes,
        "simulation.yaml",
        scenario=("", "A scenario file or an example's name. Default: problem2."),
        fleet=("", "A fleet file or an example's name, for robots with bodies."),
        agents=("", "Without a fleet: how many ideal agents. Default: 1000."),
        interface=("", "Without a fleet: array (the default), or topics for each agent."),
        policy=("", "Without a fleet: weighted (the default), sampled or assigned."),
        seed=("", "The seed of all random draws. Default: 0."),
        lockstep=("true", "Step on /clock, so that load changes nothing; else in real time.", FLAG),
        speed=("1.0", "In lockstep, the most simulated seconds a second; 0 is no limit."),
        autostart=("", "Start once all is ready. Default: true."),
        report=("", "A JSON file for the scores."),
        plot=("", "A PNG, SVG, PDF, GIF or MP4 file for a picture of the flight."),
        exit_when_done=("", "End the launch after the scores. Default: false."),
    )


def _nodes(launch):
    return [
        launch.node("planner"),
        launch.node("controller"),
        launch.node("simulator"),
        *launch.observers(use_sim_time=launch.flag("lockstep")),
    ]
