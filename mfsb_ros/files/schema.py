"""The keys of scenario and map files, as JSON Schema. Readers and editors check by it."""

from __future__ import annotations

from typing import Any

from mfsb_ros.files.keys import (
    FLAG,
    MATRIX,
    NOT_NEGATIVE,
    NUMBER,
    POSITIVE,
    RISK,
    SPREAD,
    TEXT,
    VECTOR,
    either,
    keys,
    list_of,
    whole,
)
from mfsb_ros.model.dynamics import MODELS
from mfsb_ros.model.scenario import ALLOCATIONS, MAX_STEPS

SCENARIO_VERSION = 1
MAX_COMPONENTS = 1000
MAX_OBSTACLES = 20_000
MAX_ROUTES = 100
MAX_WALLS = 2000
MAX_LEGS = 100

SCHEDULE = keys(
    "times",
    "values",
    times=(VECTOR, "Increasing times in seconds."),
    values=(list_of(MATRIX), "One matrix a time; linear between them, constant beyond."),
)
DYNAMICS = keys(
    "A",
    "B",
    A=(either(MATRIX, SCHEDULE), "Drift, n x n."),
    A_mean=(either(MATRIX, SCHEDULE), "Pull of the swarm's mean state, n x n. Default zero."),
    B=(either(MATRIX, SCHEDULE), "Input, n x m."),
    D=(either(MATRIX, SCHEDULE), "Noise, n rows. Default zero."),
)
COMPONENT = keys(
    position=(VECTOR, "The centre of one Gaussian, in metres."),
    mean=(VECTOR, "The centre of one Gaussian, as a whole state."),
    points=(either(TEXT, MATRIX), "A CSV file of positions, or a list of them, to fit."),
    polygon=(MATRIX, "The corners of an area to cover."),
    image=(TEXT, "An SVG file or a picture, whose dark or coloured parts are to be covered."),
    text=(either(TEXT, NUMBER), "Letters to spell."),
    weight=(NOT_NEGATIVE, "Its share, relative to the others. Give it for all or for none."),
    spread=(
        SPREAD,
        "Standard deviation of the position, one or one an axis. With a shape, the least.",
    ),
    covariance=(MATRIX, "Covariance of the position or of the whole state, in place of `spread`."),
    velocity=(VECTOR, "Mean velocity. Default rest."),
    velocity_spread=(SPREAD, "Its standard deviation. Default: what the noise allows."),
    center=(VECTOR, "Where the middle of an image or text goes. Default the origin."),
    width=(POSITIVE, "The width of an image's covered part, or of text, in metres."),
    altitude=(NUMBER, "The height of a flat shape in 3-D."),
    components=(
        either(whole(1, MAX_COMPONENTS), {"const": "auto"}),
        "Gaussians fitted to a shape. Default `auto`.",
    ),
    seed=(whole(0, 2**32 - 1), "Seed of that fit. Default 0."),
)
MIXTURE = either(COMPONENT, list_of(COMPONENT, MAX_COMPONENTS))
HORIZON = either(POSITIVE, {"const": "auto"})
LEG = keys(
    "target",
    "horizon",
    target=(MIXTURE, "Where this leg ends."),
    horizon=(HORIZON, "Its duration in seconds, or `auto`."),
    steps=(whole(1, MAX_STEPS), "Its held commands."),
)
WALL = keys(
    "normal",
    "offset",
    normal=(VECTOR, "The safe side is `normal · x ≤ offset`; a position or a whole state long."),
    offset=(NUMBER, "See `normal`."),
    during=(VECTOR, "The closed window `[from, to]` in seconds. Default always."),
    risk=(RISK, "The share that may be past it at an instant. Default: a share of the scenario's."),
)
ROUTE = keys(
    name=(TEXT, "Its name in reports."),
    half_spaces=(list_of(WALL, MAX_WALLS), "Its walls, which must all hold."),
)
CIRCLE = keys("center", "radius", center=(VECTOR, "x and y."), radius=(POSITIVE, "In metres."))
OBSTACLE = keys(
    polygon=(MATRIX, "Its corners, in order; convex or not."),
    circle=(CIRCLE, "A disc, with `center` and `radius`."),
)
LIMITS = keys(
    speed=(POSITIVE, "Top speed in m/s."),
    acceleration=(POSITIVE, "Top acceleration in m/s²."),
    risk=(RISK, "The share that may be over each limit at a step. Default 0.01."),
)
MAP_TOPIC = keys(
    "topic",
    topic=(TEXT, "The topic of an `OccupancyGrid`, which is followed as it changes."),
    file=(TEXT, "A Nav2 map's YAML file, which stands in until the first message, and offline."),
    free_thresh=(NOT_NEGATIVE, "Cells up to this occupancy, from 0 to 1, are free. Default 0.25."),
)
SCENARIO: dict[str, Any] = {"title": "scenario"} | keys(
    "initial",
    initial=(either(MIXTURE, {"const": "measured"}), "Where the swarm starts, or `measured`."),
    target=(MIXTURE, "Where it ends."),
    horizon=(
        HORIZON,
        "Seconds to get there, or `auto` for a short time within `limits` or the fleet's speed.",
    ),
    steps=(
        whole(1, MAX_STEPS),
        "Held commands over the horizon. Default 100, or 150 among obstacles from a given "
        "start; more if the noise needs it.",
    ),
    mission=(
        list_of(LEG, MAX_LEGS),
        "Several legs, each with `target`, `horizon` and `steps`, in place of those three.",
    ),
    model=({"enum": list(MODELS)}, "Named dynamics. Default `double_integrator`."),
    dimensions=(
        whole(1, 3),
        "Axes of a named model. Default: the length of the first position; without one, 3 if "
        "there are heights, else 2.",
    ),
    noise=(NOT_NEGATIVE, "Noise of a named model, on its input, per √s. Default 0.02."),
    dynamics=(DYNAMICS, "The matrices `A`, `A_mean`, `B` and `D`, in place of `model`."),
    position_indices=(
        list_of({"type": "integer"}, 3),
        "Which coordinates of `dynamics` are the position. Default the first two.",
    ),
    obstacles=(list_of(OBSTACLE, MAX_OBSTACLES), "Each a `polygon` or a `circle`."),
    map=(
        either(TEXT, MAP_TOPIC),
        "A Nav2 map's YAML file, or `{topic: /map}`. Whatever is not free is blocked.",
    ),
    bounds=(MATRIX, "The arena: `[[lowest x, lowest y], [highest x, highest y]]`."),
    floor=(NUMBER, "The lowest height, in 3-D."),
    ceiling=(NUMBER, "The greatest height, in 3-D."),
    robot_radius=(NOT_NEGATIVE, "Metres by which obstacles and bounds grow. Default 0."),
    routes=(
        list_of(ROUTE, MAX_ROUTES),
        "Routes written by hand, each with `name` and `half_spaces`.",
    ),
    risk=(
        RISK,
        "The share that may be in an obstacle or past a wall at an instant. Default 0.01 "
        "among obstacles.",
    ),
    mission_risk=(
        RISK,
        "The share of ideal agents that may ever touch an obstacle or pass a wall. Default: any.",
    ),
    risk_allocation=({"enum": list(ALLOCATIONS)}, "How walls share `risk`. Default `refined`."),
    limits=(LIMITS, "`speed`, `acceleration` and their `risk`."),
    version=(whole(1, SCENARIO_VERSION), "The version of this format. Default 1."),
)
MAP = keys(
    "image",
    "resolution",
    "origin",
    "free_thresh",
    "occupied_thresh",
    image=(TEXT, "A PGM or PNG file."),
    resolution=(POSITIVE, "Metres a pixel."),
    origin=(VECTOR, "x, y and yaw of the lower left corner."),
    negate=(either(whole(0, 1), FLAG), "Whether white is occupied."),
    free_thresh=(NUMBER, "Occupancy up to this is free."),
    occupied_thresh=(NUMBER, "Occupancy from this up is occupied."),
    mode=({"enum": ["trinary", "scale", "raw"]}, "How pixels become occupancy."),
)
