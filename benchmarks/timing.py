"""Warm timings."""

import time


def best_time(function, *arguments, seconds=1.5, repeats=3):
    """Return the least of at least ``repeats`` timings, after one call to warm up."""
    function(*arguments)
    times = []
    while len(times) < repeats or sum(times) < seconds:
        began = time.perf_counter()
        function(*arguments)
        times.append(time.perf_counter() - began)
    return min(times)
