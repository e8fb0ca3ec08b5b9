import math
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import qutip

import laxqm as lq
from tests.systems import LZ, X, Z

polynomial = lq.Hamiltonian.polynomial
posix = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux signals and memory caps")


def ladder(size):
    return [qutip.destroy(size) + qutip.create(size), [qutip.num(size), lambda t: t]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: polynomial(*[X] * 66), "degree of H is 65; the limit is 64"),
        (lambda: polynomial(qutip.qeye(10**6)), "dimension.*limit is 65,536"),
        (lambda: polynomial(np.broadcast_to(0.0, (3000, 3000))), "dimension.*limit is 2,048"),
        (lambda: lq.evolve(ladder(3000), 0, 1), "dimension.*limit is 2,048.*psi0"),
        (lambda: lq.evolve(ladder(10**5), 0, 1, psi0=[1]), "dimension.*limit is 65,536"),
        (
            lambda: lq.scatter(polynomial(np.ones((300, 300)), np.diag(range(300)))),
            "levels.*256.*initial",
        ),
        (lambda: lq.scatter(polynomial(*[X] * 17, Z)), "degree.*limit is 16"),
        (lambda: lq.evolve(LZ, -1e12, 1e12), "total phase.*limit is 1e"),
        (lambda: lq.evolve(LZ, -1e200, 1e200), "total phase.*limit is 1e"),
        (lambda: lq.frame(LZ, 1e200), "total phase.*limit is 1e"),
        (lambda: lq.scatter(polynomial(X + 1e12 * Z, Z)), "total phase.*limit is 1e"),
        (lambda: lq.scatter(polynomial(1e200 * X, 1e-200 * Z)), "total phase.*limit is 1e"),
        (lambda: lq.evolve(LZ, -1e5, 1e5, method="vern9"), "every oscillation.*'laxqm'"),
        (lambda: lq.evolve(ladder(300), 0, 1e5, psi0=np.eye(300)[0]), "steps.*limit is 1e"),
        (lambda: lq.evolve([Z, [X, lambda t: math.cos(t)]], 0, 1e9), "pieces.*limit is 1,000,000"),
        (lambda: lq.evolve(ladder(500), 0, 1, times=np.linspace(0, 1, 500)), "store.*limit"),
        (lambda: lq.evolve([[X, lambda t: t]], 0, 1, resolution=1e-12), "limit.*resolution"),
    ],
)
def test_input_past_a_limit_is_refused_and_the_limit_named(call, message):
    with pytest.raises(lq.InputError, match=message):
        call()


@posix
def test_under_a_cap_on_memory():
    program = """
import resource, numpy as np, qutip, laxqm as lq
lq.evolve(qutip.sigmax(), 0, 1)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 200_000_000,) * 2)
for size, times in ((30_000, None), (1000, np.linspace(0, 1, 40))):
    try:
        lq.evolve(qutip.num(size) / size, 0, 1, times=times)
    except (lq.InputError, lq.ComputationError) as error:
        print(error)
"""
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    too_large, too_much = done.stdout.splitlines()
    assert "the limit is 2,048" in too_large
    assert "limit on this process's memory" in too_much


@posix
@pytest.mark.parametrize(
    "call",
    [
        "lq.evolve(qutip.num(300) + qutip.position(300), 0, 1e5 * size)",
        "pii.solve(pii.State(range(12), x=0, u=[0.1] * 12, du=[0] * 12), 1e5 * size)",
    ],
)
def test_ctrl_c_stops_a_compiled_loop(call):
    """Left alone, either call would run for many minutes, or at least to its end."""
    program = f"""
import signal, qutip, laxqm as lq
from laxqm import painleve as pii
signal.signal(signal.SIGINT, signal.default_int_handler)
for size in (1e-7, 1):
    {call}
    print("done", flush=True)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as child:
        try:
            assert child.stdout.readline() == "done\n"
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            output, errors = child.communicate(timeout=120)
        finally:
            child.kill()
    assert (output, errors.splitlines()[-1]) == ("", "KeyboardInterrupt")
