"""The planner, the controller and the watchdog, for real robots. Nothing moves until asked."""

from mfsb_ros.nodes.launching.actions import describe
from mfsb_ros.nodes.launching.rules import FLAG


def generate_launch_description():
    return describe(
        _nodes,
        "robots.yaml",
        scenario=(None, "A scenario file or an example's name."),
        fleet=(None, "A fleet file or an example's name."),
        measured=("true", "Plan from where the robots stand, not from `initial`.", FLAG),
        autostart=("false", "Move as soon as all is ready, without `mfsb start`.", FLAG),
        watchdog=("true", "Run a watchdog here. One on each robot is safer.", FLAG),
        use_sim_time=("false", "Follow /clock, under a simulator of your own.", FLAG),
    )


def _nodes(launch):
    time = {"use_sim_time": launch.flag("use_sim_time")}
    # If the controller dies, the launch must go on: the watchdog is then needed most.
    names = ["controller", "watchdog"] if launch.flag("watchdog") else ["controller"]
    nodes = [launch.node(name, vital=False, **time) for name in ("planner", *names)]
    return [*nodes, *launch.observers(**time)]
