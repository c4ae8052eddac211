"""The README's headline figures, as sentences made from the stored results."""

from benchmarks.tables import RESULTS, cells, load, not_run


def _solver(tables):
    records = [record for record in tables[""] if record["problem"].startswith("Problem 2")]
    return (
        "The paper's Problem 2, with our own mixtures and walls, is planned in "
        f"{_span(records, 'default solver (s)')} s at three widths of its passage. That is "
        f"{_span(records, 'times faster')} times faster than the paper's semidefinite program "
        "under Clarabel."
    )


def _node_load(tables):
    records = tables[""][:2]  # the swarms that move
    loads = (
        "{swarm} at {rate (Hz)} Hz with {load (% of a core)}% of a core".format_map(record)
        for record in records
    )
    answered = min(record["states answered within a period (%)"] for record in records)
    return (
        f"One controller node commands {', or '.join(loads)}. It answers at least {answered:g}% of "
        "their states within a period."
    )


def _stadium(tables):
    (record,) = tables[""]
    return (
        f"A plan for {record['robots']:,} robots with bodies has {record['bridges']} bridges and "
        f"takes {record['time to plan (s)']:.1f} s. Without ROS, a control step for them takes "
        f"{record['mean step (ms)']:.0f} ms on average and {record['slowest step (ms)']:.0f} ms at "
        "most."
    )


def _random_race(tables):
    (record,) = tables[""]
    return (
        f"On {record['jobs']} random floors, with no delay, loss or noise, simulated fleets of 10 "
        f"to 200 robots form {record['formed']} of the shapes, "
        f"{record['within 15% of the promised time']} of them within 15% of the promised time, and "
        f"have contacts on {record['with a contact']} floors. Optimal assignment with ORCA forms "
        f"{record['formed by the rival']}, and has contacts on "
        f"{record['with a contact under the rival']}."
    )


def _random_faults(tables):
    (record,) = tables[""]
    return (
        f"Of {record['missions']:,} simulated missions of 4 to 12 robots, with delay, loss, noise "
        f"and one or two faults each, {record['goals that succeed']} succeed and "
        f"{record['goals that fail, with a reason']} fail with a reason: by default, 90% of the "
        "robots must arrive. Drifting odometry spoils "
        f"{record['successes spoilt by drifting odometry']} of the successes unnoticed, and there "
        f"are contacts in {record['missions with a contact']} of the missions."
    )


SENTENCES = {
    "solver": _solver,
    "node_load": _node_load,
    "stadium": _stadium,
    "random_race": _random_race,
    "random_faults": _random_faults,
}


def headlines(folder=RESULTS):
    """Return a Markdown list, and a line that says what it was measured on."""
    items = []
    setups = set()
    for row, sentence in SENTENCES.items():
        results = load(row, folder)
        if results is None:
            items.append(f"- {not_run(row)}")
            continue
        items.append(f"- {sentence(results['tables'])}")
        setups.add(
            "version {version} on {cores} cores of {processor}".format_map(results["conditions"])
        )
    if setups:
        items.append(f"\nThese were measured with {', and '.join(sorted(setups))}.")
    return "\n".join(items)


def _span(records, column):
    values = [record[column] for record in records]
    return " to ".join(cells([min(values), max(values)]))
