"""The two examples of the paper, as far as its text gives them. See docs/paper.md."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from benchmarks import cases
from benchmarks.tables import ROOT
from mfsb_ros import load_scenario, simulate, solve

PICTURE = ROOT / "docs/images/paper.png"
AGENTS, DRAWN = 10_000, 100  # as in the paper
# Table 1 of the paper: the flown cost, the cost bound, and the worst violation in percent.
TABLE_1 = {
    "wide": (153.89, 306.08, 0.3),
    "medium": (179.56, 357.16, 0.4),
    "narrow": (504.83, 999.55, 0.5),
}
WIDTHS = 0.4, 0.8, 1.2, 1.6, 2.0, 2.5, 3.0, 4.0, 5.0  # of the passage, in metres
COLOURS = {0.0: "tab:blue", 0.5: "tab:orange", 1.0: "tab:green"}  # of the swarm, by time


def paper():
    """The paper's Problems 1 and 2 with our own mixtures and walls, beside its Table 1."""
    first = _fly(cases.example("problem1"))
    second = {passage: _fly(cases.problem2(passage)) for passage in TABLE_1}
    yield {"table": "problem1"} | _problem1(*first)

    ours = {
        passage: (flight.scores.flown_cost, plan.cost_bound, 100 * flight.scores.worst_risk)
        for passage, (plan, flight) in second.items()
    }
    for source, figures in ("the paper", TABLE_1), ("ours", ours):
        _, widest_bound, _ = figures["wide"]
        for passage, (flown, bound, violation) in figures.items():
            yield {
                "table": "problem2",
                "source": source,
                "passage": passage,
                "flown cost": round(flown, 2),
                "cost bound": round(bound, 2),
                "worst violation (%)": f"{round(violation, 2):g}",
                "bound ÷ that of the wide passage": bound / widest_bound,
                "flown cost ÷ bound": round(flown / bound, 2),
            }

    for width in WIDTHS:
        plan = solve(load_scenario(cases.problem2_with_passage(width)))
        yield {
            "table": "widths",
            "width of the passage (m)": width,
            "cost bound": plan.cost_bound,
            "through the passage (%)": round(100 * plan.route_shares.get("through", 0.0)),
            "iterations": plan.report.iterations,
        }
    _draw(first, second).savefig(PICTURE, dpi=100)


def _fly(mapping):
    plan = solve(load_scenario(mapping))
    return plan, simulate(plan, AGENTS, seed=1)


def _problem1(plan, flight):
    scores = flight.scores
    share_errors = np.subtract(scores.target_shares, scores.target_weights)
    return {
        "cost bound": round(plan.cost_bound, 2),
        "flown cost": round(scores.flown_cost, 2),
        "agents that arrive (%)": round(100 * scores.arrived, 2),
        "largest error in a target component's share (% of the swarm)": (
            100 * np.abs(share_errors).max()
        ),
        "distance of the final swarm from the target (m)": scores.distance,
        "the same for as many points drawn from the target (m)": scores.sampling_floor,
    }


def _draw(first, second):
    figure = Figure(figsize=(11, 10), layout="constrained")
    top, middle, bottom = figure.subfigures(3, 1, height_ratios=(1.1, 1.15, 0.9))
    densities, paths = top.subplots(1, 2, sharex=True, sharey=True)
    plan, flight = first
    _draw_mixtures(densities, plan, COLOURS)
    densities.set_title("(a) Problem 1: the planned swarm")
    densities.legend(loc="upper left", frameon=False)
    _draw_paths(paths, plan, flight)
    paths.set_title(f"(b) Problem 1: {DRAWN} flown paths")

    planes = middle.subplots(1, len(second), sharex=True, sharey=True)
    timelines = bottom.subplots(1, len(second), sharex=True, sharey=True)
    for column, (passage, (plan, flight)) in enumerate(second.items()):
        width = 2 * cases.PASSAGES[passage]
        _draw_paths(planes[column], plan, flight)
        planes[column].set_title(f"({'cde'[column]}) Problem 2: {passage}, {width:g} m")
        _draw_timeline(timelines[column], plan, flight)
        timelines[column].set_title(f"({'fgh'[column]}) the same over time, with the walls")
    for axes in figure.axes:
        axes.label_outer()
    return figure


def _draw_mixtures(axes, plan, times):
    """Draw each Gaussian out to two standard deviations."""
    mixtures = {0.0: plan.scenario.initial, 0.5: plan.mixture(0.5), 1.0: plan.scenario.target}
    for time in times:
        mixture = mixtures[time]
        label = f"t = {time:g} s"
        for mean, covariance in zip(mixture.means, mixture.covariances, strict=True):
            variances, directions = np.linalg.eigh(covariance[:2, :2])
            angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
            style = {"color": COLOURS[time], "alpha": 0.55, "label": label, "zorder": 3}
            axes.add_patch(Ellipse(mean[:2], *4 * np.sqrt(variances), angle=angle, **style))
            label = None  # one entry in the legend for each time
    axes.autoscale_view()
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")


def _draw_paths(axes, plan, flight):
    paths = _drawn_paths(flight)
    axes.plot(paths[..., 0], paths[..., 1], color="0.25", linewidth=0.3, alpha=0.6)
    _draw_mixtures(axes, plan, (0.0, 1.0))


def _draw_timeline(axes, plan, flight):
    """Draw y over time. The walls hold for a span of time, so only here are they rectangles."""
    axes.plot(flight.times, _drawn_paths(flight)[..., 1], color="0.25", linewidth=0.3, alpha=0.6)
    side = plan.scenario.route_named("through").walls[0]
    (outer,) = plan.scenario.route_named("around").walls
    bottom, top = -3.0, 6.0
    for low, high in (bottom, -side.offset), (side.offset, -outer.offset):
        axes.fill_between(side.during, low, high, color="tab:red", alpha=0.35, linewidth=0)
    axes.set(xlabel="t (s)", ylabel="y (m)", ylim=(bottom, top))


def _drawn_paths(flight):
    """Return ``(frames, DRAWN, 2)``, of agents picked at random."""
    chosen = np.random.default_rng(0).choice(flight.paths.shape[1], DRAWN, replace=False)
    return flight.paths[:, chosen]
