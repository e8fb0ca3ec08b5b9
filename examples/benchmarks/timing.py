"""What the benchmarks share. Import it first: it puts every library on one thread."""

import os
import sys
import time

for name in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ[f"{name}_NUM_THREADS"] = "1"


def timed(call, seconds=1.5):
    """The result and the best time, over as many calls as fit in about `seconds`."""
    times = []
    while sum(times) < seconds:
        began = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - began)
    return result, min(times)


def warmed(call):
    """`timed`, after one call that loads the compiled code."""
    call()
    return timed(call)


def speedup(name, ours, peer, target, note=""):
    """Print a line for a target of the form "at least `target` times faster"."""
    _line(
        name, ours, peer, f"{peer / ours:.3g}× faster", f"≥ {target}", peer / ours >= target, note
    )


def cost(name, ours, peer, target, note=""):
    """Print a line for a target of the form "at most `target` times the cost"."""
    _line(
        name, ours, peer, f"{ours / peer:.3g}× the cost", f"≤ {target}", ours / peer <= target, note
    )


def _line(name, ours, peer, ratio, target, met, note):
    verdict = "met" if met else "MISSED"
    print(f"{name}\n    {ours:.3g} against {peer:.3g}: {ratio} (target {target}, {verdict}) {note}")
    sys.stdout.flush()


def main(*benchmarks):
    """Run the benchmarks that the command line names, or all of them."""
    for benchmark in benchmarks:
        if benchmark.__name__ in sys.argv[1:] or not sys.argv[1:]:
            benchmark()
