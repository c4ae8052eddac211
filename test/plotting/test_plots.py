"""Pictures show the shape that was formed, leg by leg."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import shapely
from matplotlib.colors import to_rgb
from PIL import Image
from support import HOP, ring, solved

import mfsb_ros
from mfsb_ros.cli.main import main
from mfsb_ros.cli.report import _with_all_legs
from mfsb_ros.model.mixture import Mixture
from mfsb_ros.model.shape import Shape
from mfsb_ros.plotting.figures import movies
from mfsb_ros.plotting.figures.animation import Animation
from mfsb_ros.plotting.figures.figure import draw
from mfsb_ros.plotting.figures.formats import find_ffmpeg
from mfsb_ros.plotting.figures.scenes import framing
from mfsb_ros.plotting.figures.scenes.camera import Camera, best_direction
from mfsb_ros.plotting.figures.still import still
from mfsb_ros.plotting.figures.style import SHAPE
from mfsb_ros.simulation.scoring.contacts import Contacts
from mfsb_ros.simulation.scoring.fleet_record import FleetRecord
from mfsb_ros.simulation.scoring.leg_ends import leg_ends

DRONES = {"robots": 4, "defaults": {"platform": "drone", "radius": 0.15, "max_speed": 2}}
SQUARE = np.array([[0, -0.5, 1], [0, 0.5, 1], [0, 0.5, 2], [0, -0.5, 2]])
SHAPES = [SQUARE, SQUARE + np.array([0, 3, 0]), SQUARE]


@pytest.fixture(scope="module")
def show():
    fleet = mfsb_ros.load_fleet(DRONES)
    mission = [{"target": {"points": shape.tolist()}, "horizon": "auto"} for shape in SHAPES]
    start = {"position": [-2, 0, 1], "spread": 0.5}
    plan = solved({"initial": start, "mission": mission}, fleet=fleet)
    return plan, mfsb_ros.simulate(plan, fleet=fleet)


@pytest.fixture
def short_movies(monkeypatch):
    monkeypatch.setattr(movies, "_MOST_SECONDS", 0.3)


def seen(points, direction):
    return Camera(points.min(axis=0), points.max(axis=0), direction).project(points)


def pixels_of(picture, colour):
    wanted = np.round(255 * np.array(to_rgb(colour)))
    return np.abs(np.asarray(picture.convert("RGB")) - wanted).max(axis=2) < 6


def off_shape(flight, time, shape):
    places = flight.paths[np.abs(flight.times - time).argmin()]
    return np.linalg.norm(places[:, None] - shape, axis=2).min(axis=0).max()


@pytest.mark.parametrize("listed", [False, True], ids=["area", "points"])
@pytest.mark.parametrize("plane", ["xy", "xz", "yz"])
def test_a_flat_shape_is_seen_upright_and_not_mirrored(show, plane, listed):
    flat = np.array([[0.0, 0], [2, 0], [0, 2]])
    shape = Shape(0, 1, area=shapely.Polygon(flat), altitude=5, plane=plane)
    points = shape.positions(flat)
    target = Mixture(
        [1], np.zeros((1, 6)), [np.eye(6)], (Shape(0, 1, points) if listed else shape,)
    )
    corner, right, top = seen(points, framing.target_direction(show[0].scenario, target, points))
    assert right - corner == pytest.approx([2, 0], abs=0.45)
    assert top - corner == pytest.approx([0, 2], abs=0.55)


@pytest.mark.parametrize("yaw", np.radians(np.arange(0, 180, 20)))
def test_an_upright_ring_is_round_whichever_way_it_faces(yaw):
    along, up = ring(24).T
    points = np.column_stack([along * np.cos(yaw), along * np.sin(yaw), up])
    assert shapely.Polygon(seen(points, best_direction(points))).area > 0.85 * np.pi * 9


def test_a_mesh_shows_three_shaded_faces(show):
    rng = np.random.default_rng(0)
    cube = rng.uniform(-1, 1, (6000, 3))
    cube[np.arange(6000), rng.integers(3, size=6000)] = rng.choice([-1, 1], 6000)
    surface = Shape(0, 1, cube + np.array([0, 0, 2]), is_surface=True)
    scenario = show[0].scenario
    goal = replace(scenario.goals[0], target=replace(scenario.goals[0].target, shapes=(surface,)))
    plan = replace(show[0], scenario=replace(scenario, goals=(goal, *scenario.goals[1:])))
    animation = Animation(plan, None, 60)
    colours = animation.frame(animation.moments(1)[0]).getcolors(10**6)
    faces = [red for count, (red, _, blue) in colours if count > 500 and red - blue > 40]
    assert len(faces) == 3
    assert np.diff(sorted(faces)).min() > 5


def test_a_fleet_records_when_each_leg_ended(show):
    plan, flight = show
    assert flight.leg_ends[-1] == flight.times[-1]
    guessed = leg_ends(plan, replace(flight, leg_ends=()))
    for end, guess, shape in zip(flight.leg_ends, guessed, SHAPES, strict=True):
        assert end in flight.times
        assert off_shape(flight, end, shape) < 0.15
        assert off_shape(flight, guess, shape) < 0.15
    assert guessed == pytest.approx(flight.leg_ends, abs=1)


def test_a_late_leg_ends_when_it_does_and_one_not_begun_says_so(show):
    plan, fleet = show[0], mfsb_ros.load_fleet(DRONES)
    record = FleetRecord(plan, fleet, SQUARE, 0 * SQUARE)
    for time, left in ((1.0, 3), (50.0, 2), (60.0, 2)):
        record.note(time, SQUARE, 0 * SQUARE)
        record.note_legs(left)
    flight = record.flight(plan, np.ones(4, bool), Contacts(plan.scenario, fleet), 0, gave_up=True)
    figure = still(plan, flight)
    names = [axes.get_title() for axes in figure.axes[1:]]
    assert names == ["leg 1, 50.0 s", "leg 2, 60.0 s", "leg 3, not begun"]
    assert "gave up after 60.0 s" in figure.texts[1].get_text()


def test_a_report_draws_the_legs_that_a_replan_dropped(show, hop):
    plan = show[0]
    scenario = replace(plan.scenario, goals=plan.scenario.goals[:1])
    rest = replace(plan, scenario=scenario, legs=plan.legs[:1])  # the last shape is the first
    assert _with_all_legs([plan, rest]) is plan
    assert _with_all_legs([plan, hop]) is hop


def test_each_panel_has_its_robots_on_its_own_target(show):
    figure = still(*show)
    assert len(figure.axes) == 4
    assert "100% arrived" in figure.texts[1].get_text()
    for axes in figure.axes[1:]:
        layers = {dots.get_zorder(): np.asarray(dots.get_offsets()) for dots in axes.collections}
        target, robots = layers[0.5], layers[3]
        assert len(target) == len(robots) == 4
        assert np.linalg.norm(target[:, None] - robots, axis=2).min(axis=1).max() < 0.15


def test_an_animation_shows_only_the_present_target(show):
    animation = Animation(*show, 60)
    ends = [moment for moment in animation.moments(10) if moment.ends_leg]
    first, second, third = (pixels_of(animation.frame(end), SHAPE).nonzero()[1] for end in ends)
    assert first.max() < second.min()
    assert third.max() < second.min()


def test_small_robots_in_a_wide_scene_can_be_seen(show):
    plan, flight = show
    robots = still(plan, replace(flight, paths=flight.paths * 100)).axes[0].collections[-1]
    assert np.sqrt(robots.get_sizes()).min() > 4  # points across


def test_a_name_stays_text(hop, tmp_path):
    named = replace(hop, scenario=replace(hop.scenario, source="a_$x^$_字.yaml"))
    draw(tmp_path / "a.pdf", named)
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    assert still(named, None).texts[0].get_text().startswith(r"a_\$x^\$_字: a plan")


def test_a_gif_rests_on_each_shape(show, tmp_path, short_movies):
    draw(tmp_path / "a.gif", *show)
    with Image.open(tmp_path / "a.gif") as movie:
        durations = [movie.seek(k) or movie.info["duration"] for k in range(movie.n_frames)]
        assert pixels_of(movie, SHAPE).any()
    assert [duration for duration in durations if duration > 500] == [700, 700, 1500]


def test_an_mp4_plays(hop, tmp_path, short_movies):
    pytest.importorskip("imageio_ffmpeg")
    draw(tmp_path / "-a b.mp4", hop, mfsb_ros.simulate(hop, 20))
    decode = [find_ffmpeg(), "-i", tmp_path / "-a b.mp4", "-r", "2", tmp_path / "%d.png"]
    assert b"yuv420p" in subprocess.run(decode, capture_output=True, check=True).stderr
    frames = sorted(tmp_path.glob("*.png"))
    first, last = (np.asarray(Image.open(frames[k]), dtype=int) for k in (0, -1))
    blue = [(frame[..., 2] - frame[..., 0] > 80).nonzero()[1].mean() for frame in (first, last)]
    assert blue[1] > blue[0] + 200


def test_a_failing_ffmpeg_is_quoted_and_leaves_no_file(hop, tmp_path, monkeypatch, short_movies):
    program = tmp_path / "ffmpeg"
    program.write_text("#!/bin/sh\necho no encoder >&2\nexit 1\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(mfsb_ros.MfsbError, match="failed: no encoder"):
        draw(tmp_path / "a.mp4", hop)
    assert not (tmp_path / "a.mp4").exists()


@pytest.mark.parametrize("verb", ["plan", "simulate", "demo", "report"])
def test_an_mp4_without_ffmpeg_is_refused_before_the_work(verb, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    assert main([verb, "problem1", "--plot", str(tmp_path / "a.mp4")]) == 2
    said = capsys.readouterr()
    assert "pip install imageio-ffmpeg" in said.err
    assert not said.out


def test_ideal_agents_have_a_frame_at_each_end_of_a_leg():
    legs = [{"target": {"position": [x, 0], "spread": 0.3}, "horizon": 3.3} for x in (2, 4, 1)]
    legs[0]["hold"] = 1  # which is a leg of the plan, and none of the picture
    plan = solved({"initial": HOP["initial"], "mission": legs})
    flight = mfsb_ros.simulate(plan, 20)
    for leg in plan.legs:
        assert np.abs(flight.times - leg.end).min() < 1e-9
    names = [axes.get_title() for axes in still(plan, flight).axes[1:]]
    assert names == ["leg 1, 4.3 s", "leg 2, 7.6 s", "leg 3, 10.9 s"]


def test_a_plan_for_a_fleet_says_so_when_ideal_agents_fly_it(show):
    (warning,) = mfsb_ros.simulate(show[0], 8).warnings
    assert "made for a fleet of 4" in warning
