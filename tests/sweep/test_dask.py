"""A real scheduler and two workers, started here on the loopback address."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest

import laxqm as lq
from laxqm import sweep

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    card = folder / "scheduler.json"
    common = ["--host", "127.0.0.1", "--scheduler-file", str(card), "--no-dashboard"]
    common += ["--dashboard-address", "127.0.0.1:0"]
    environment = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"}

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *common]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = stack.enter_context(
            subprocess.Popen(command, cwd=folder, env=environment, **quiet)
        )
        stack.callback(process.terminate)
        return process

    with ExitStack() as stack:
        scheduler = start("scheduler", "--port", "0")
        while not card.exists() or not card.read_text().rstrip().endswith("}"):
            assert scheduler.poll() is None
            time.sleep(0.1)
        for _ in range(2):
            start("worker", "--nthreads", "1")
        found = json.loads(card.read_text())["address"]
        with distributed.Client(found, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield found


def test_serial_local_and_dask_runs_give_the_same_numbers(address, tmp_path):
    command = [sys.executable, "-m", "laxqm", "sweep", "--vary", "alpha.1=0:0.9:4", "--x0", "60"]
    results = []
    for k, where in enumerate((["--jobs", "0"], ["--jobs", "2"], ["--scheduler", address])):
        file = tmp_path / f"{k}.jsonl"
        done = subprocess.run(
            [*command, *where, "-o", file], capture_output=True, text=True, check=True
        )
        assert "4 of 4 points finished, 1 failed" in done.stdout
        results.append(sweep.load(file).results)
    for other in results[1:]:
        assert other.keys() == results[0].keys()
        assert all(np.array_equal(other[name], results[0][name], equal_nan=True) for name in other)


def test_each_point_may_be_a_batch(address):
    def row(slope, g):
        S = lq.scatter(
            lq.Hamiltonian.polynomial(g[:, None, None] * [[0, 1], [1, 0]], np.diag([slope, -slope]))
        )
        return {"stay": S.probabilities[:, 0, 0], "status": S.status}

    g, slopes = np.linspace(0, 1, 50), np.array([0.5, 1, 2])
    with distributed.Client(address, set_as_default=False) as client:
        result = sweep.run(
            row, {"slope": slopes}, fixed={"g": g}, executor=client.get_executor(), jobs=2
        )
    assert abs(result["stay"] - np.exp(-np.pi * g**2 / slopes[:, None])).max() < 1e-13
    assert (np.array(result["status"].tolist()) == "ok").all()


def test_a_dask_worker_that_dies_fails_only_its_own_point(address):
    with distributed.Client(address, set_as_default=False) as client:
        result = sweep.run(
            lambda k: os._exit(1) if k == 3 else k,
            {"k": range(12)},
            executor=client.get_executor(),
            jobs=2,
        )
    assert list(result.failures) == [3]
    assert np.nansum(result["value"]) == sum(range(12)) - 3
