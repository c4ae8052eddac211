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
from mfsb_ros.model.scenario import ALLOCATIONS, FACINGS, MAX_STEPS
from mfsb_ros.model.shape import PLANES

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
    A=(either(MATRIX, SCHEDULE), "The drift matrix, n by n for a state of length n."),
    A_mean=(
        either(MATRIX, SCHEDULE),
        "How the swarm's mean state acts on each agent, n by n. The default is zero.",
    ),
    B=(either(MATRIX, SCHEDULE), "The input matrix, n by m for a command of length m."),
    D=(either(MATRIX, SCHEDULE), "The noise matrix, which has n rows. The default is zero."),
)
COMPONENT = keys(
    position=(VECTOR, "The centre of one Gaussian, in metres."),
    mean=(VECTOR, "The centre of one Gaussian, as a whole state."),
    points=(
        either(TEXT, MATRIX),
        "A list of positions, or a file of them: a table or a point cloud.",
    ),
    polygon=(MATRIX, "The corners of an area to cover."),
    image=(TEXT, "An SVG file or a picture, which is covered but for its background."),
    text=(either(TEXT, NUMBER), "Letters to spell, as they are typed."),
    mesh=(TEXT, "An OBJ, STL, PLY, OFF, GLB or glTF file, whose surface is to be covered."),
    weight=(
        NOT_NEGATIVE,
        "The entry's share of the swarm, relative to the other entries. Give it for all "
        "entries or for none.",
    ),
    spread=(
        SPREAD,
        "The standard deviation of the position. Give one number for all axes, or a list with"
        " one for each. For a shape, it is the narrowest that a fitted Gaussian may be.",
    ),
    covariance=(
        MATRIX,
        "The covariance of the position or of the whole state, in place of `spread`.",
    ),
    velocity=(VECTOR, "The mean velocity. By default the swarm is at rest."),
    velocity_spread=(
        SPREAD,
        "The standard deviation of the velocity. By default it is as small as the noise allows.",
    ),
    center=(
        VECTOR,
        "Where the middle of a shape's bounding box goes. By default an image or a text is at the "
        "origin, and other shapes stay where they are.",
    ),
    width=(
        POSITIVE,
        "The width in metres to which a shape is scaled. An image or a text needs it.",
    ),
    altitude=(NUMBER, "The height of a flat shape in 3-D, in place of a third number in `center`."),
    plane=({"enum": list(PLANES)}, "The plane of a flat shape in 3-D. The default is `xy`."),
    invert=(FLAG, "Whether to cover an image's background in place of its figure."),
    font=(TEXT, "A text's font file, or an installed family. The default is DejaVu Sans."),
    components=(
        either(whole(1, MAX_COMPONENTS), {"const": "auto"}),
        "How many Gaussians are fitted to a shape. The default is `auto`.",
    ),
    seed=(whole(0, 2**32 - 1), "The random seed of that fit. The default is 0."),
)
MIXTURE = either(COMPONENT, list_of(COMPONENT, MAX_COMPONENTS))
HORIZON = either(POSITIVE, {"const": "auto"})
HEADING = either(NUMBER, {"enum": list(FACINGS)})
LEG = keys(
    "target",
    "horizon",
    target=(MIXTURE, "Where this leg ends."),
    horizon=(HORIZON, "The leg's duration in seconds, or `auto`."),
    steps=(whole(1, MAX_STEPS), "How many time steps the leg has."),
    hold=(
        NOT_NEGATIVE,
        "The seconds for which the shape stands, once it is formed. The default is 0.",
    ),
    heading=(HEADING, "How the robots face at the end of this leg. The default is the scenario's."),
)
WALL = keys(
    "normal",
    "offset",
    normal=(
        VECTOR,
        "The safe side is where `normal · x ≤ offset`. The normal is as long as a position, "
        "or as a whole state.",
    ),
    offset=(NUMBER, "The right-hand side of that inequality."),
    during=(
        VECTOR,
        "When the wall is in force, as `[from, to]` in seconds with both ends included. By "
        "default it always is.",
    ),
    risk=(
        RISK,
        "The share of the swarm that may be past this wall at any instant. By default it gets"
        " a part of the scenario's `risk`.",
    ),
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
    speed=(POSITIVE, "The top speed in m/s."),
    acceleration=(POSITIVE, "The top acceleration in m/s²."),
    risk=(
        RISK,
        "The share of the swarm that may be over each limit at any step. The default is 0.01.",
    ),
)
MAP_TOPIC = keys(
    "topic",
    topic=(TEXT, "The topic of an `OccupancyGrid`, which is followed as it changes."),
    file=(TEXT, "A Nav2 map's YAML file, which stands in until the first message, and offline."),
    free_thresh=(
        NOT_NEGATIVE,
        "The highest occupancy, from 0 to 1, at which a cell is free. The default is 0.25.",
    ),
)
SCENARIO: dict[str, Any] = {"title": "scenario"} | keys(
    "initial",
    initial=(
        either(MIXTURE, {"const": "measured"}),
        "Where the swarm starts. Write `measured` to plan from where the robots are.",
    ),
    target=(MIXTURE, "Where the swarm should end up."),
    horizon=(
        HORIZON,
        "The seconds that the swarm may take. With `auto`, the planner finds a short time "
        "that the `limits` or the fleet's speed allow.",
    ),
    steps=(
        whole(1, MAX_STEPS),
        "How many time steps the horizon is cut into; a command is held for one step. The "
        "default is 100, or 150 among obstacles from a given start, and more if the noise "
        "needs it.",
    ),
    heading=(
        HEADING,
        "The yaw in radians that robots end with, or `inward` or `outward` from their middle. By "
        "default they do not turn.",
    ),
    mission=(
        list_of(LEG, MAX_LEGS),
        "A list of legs that are flown in turn. Each has its own `target`, `horizon` and "
        "`steps`, in place of those three keys, and may have a `hold` and a `heading`.",
    ),
    model=(
        {"enum": list(MODELS)},
        "Whether a command is an acceleration, which is the default, or a velocity.",
    ),
    dimensions=(
        whole(1, 3),
        "How many axes the `model` has. The default is the length of the first position in "
        "the file. Without one, it is 3 if there are heights, and else 2.",
    ),
    noise=(
        NOT_NEGATIVE,
        "The strength of the noise on the command of the `model`, per √s. The default is 0.02.",
    ),
    dynamics=(DYNAMICS, "The matrices `A`, `A_mean`, `B` and `D`, in place of `model`."),
    position_indices=(
        list_of({"type": "integer"}, 3),
        "Which coordinates of `dynamics` are the position. By default they are the first two.",
    ),
    obstacles=(
        list_of(OBSTACLE, MAX_OBSTACLES),
        "A list in which each entry is a `polygon` or a `circle`.",
    ),
    map=(
        either(TEXT, MAP_TOPIC),
        "A Nav2 map's YAML file, or `{topic: /map}`. Whatever is not free is blocked.",
    ),
    bounds=(MATRIX, "The arena: `[[lowest x, lowest y], [highest x, highest y]]`."),
    floor=(NUMBER, "The lowest height, in 3-D."),
    ceiling=(NUMBER, "The greatest height, in 3-D."),
    robot_radius=(
        NOT_NEGATIVE,
        "How many metres ideal agents keep from obstacles and bounds. The default is 0.",
    ),
    routes=(
        list_of(ROUTE, MAX_ROUTES),
        "Routes written by hand, each with `name` and `half_spaces`.",
    ),
    risk=(
        RISK,
        "The share of the swarm that may be in an obstacle or past a wall at any one instant."
        " Among obstacles, the default is 0.01.",
    ),
    mission_risk=(
        RISK,
        "The share of the swarm that may ever touch an obstacle or pass a wall. By default"
        " it is not bounded.",
    ),
    risk_allocation=(
        {"enum": list(ALLOCATIONS)},
        "How the walls share `risk`. The default, `refined`, gives more to the walls that "
        "cost most.",
    ),
    limits=(
        LIMITS,
        "The swarm's top `speed` and `acceleration`, and the `risk` of exceeding them.",
    ),
    version=(whole(1, SCENARIO_VERSION), "The version of this format. The default is 1."),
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
