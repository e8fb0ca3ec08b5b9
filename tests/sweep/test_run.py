import functools
import json
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl

import laxqm as lq
from laxqm import painleve as pii
from laxqm import sweep
from tests.systems import PAPER, gap

GRID = {"g": np.linspace(0.1, 0.5, 3), "c": [1, 2.5]}


def parabolic(g, c):
    return lq.scatter(lq.models.parabolic(g, c).hamiltonian)


def test_serial_threads_and_processes_give_the_same_numbers():
    with ThreadPoolExecutor(2) as threads:
        runs = [
            sweep.run(parabolic, GRID, **how) for how in ({"jobs": 0}, {"executor": threads}, {})
        ]
    for result in runs:
        assert result["matrix"].shape == (3, 2, 2, 2)
        assert np.array_equal(result["matrix"], runs[0]["matrix"])
    assert np.array_equal(runs[0]["matrix"][2, 0], parabolic(0.5, 1).matrix)


def test_a_lambda_runs_in_other_processes_on_one_blas_thread():
    offset = 10
    result = sweep.run(
        lambda k: {
            "sum": np.ones(2) @ [k, offset],
            "pid": os.getpid(),
            "threads": max(pool["num_threads"] for pool in threadpoolctl.threadpool_info()),
        },
        {"k": range(4)},
        jobs=2,
    )
    assert result["sum"].tolist() == [10, 11, 12, 13]
    assert os.getpid() not in result["pid"]
    assert result["threads"].tolist() == [1] * 4


def test_a_list_of_points_and_xarray():
    points = [{"z": 1j, "n": 2}, {"n": 3, "z": 2.0}]
    result = sweep.run(
        lambda z, n, scale: {"n": n, "p": [scale * z**n, np.nan]},
        points,
        fixed={"scale": 2},
        jobs=0,
    )
    assert result["p"][:, 0].tolist() == [-2, 16]
    assert np.isnan(result["p"][:, 1]).all()
    data = result.to_xarray()
    assert (data.p.dims, data.z.values.tolist()) == (("point", "p_0"), [1j, 2])
    grid = sweep.run(lambda g, c: g * c, GRID, jobs=0)
    assert grid.to_xarray().value.sel(g=0.5, c=2.5) == 1.25
    _, ax = lq.plot.sweep(grid)
    assert np.array_equal(ax.collections[0].get_array(), grid["value"].T)


def test_arrays_and_data_reach_the_function_as_they_are(tmp_path):
    def point(alpha, data):
        return pii.connect(pii.Incoming(data.eps, alpha=2 * alpha, phases=data.phases))

    options = {"fixed": {"data": PAPER}, "jobs": 0, "file": tmp_path / "a.jsonl", "resume": True}
    for _ in range(2):
        result = sweep.run(point, {"alpha": np.array([PAPER.alpha / 2])}, **options)
        assert np.array_equal(result["actions"][0], pii.connect(PAPER).actions)


def test_failures_and_warnings_are_recorded_and_counted():
    def point(alpha):
        if alpha > 50:
            sys.exit(3)
        data = pii.Incoming([0], alpha=[alpha], phases=[1])
        return {"out": pii.connect(data), "u": pii.asymptote(data, -20 / (alpha != 2)).u}

    result = sweep.run(point, {"alpha": [0.5, 0, 99, 6, 2]}, jobs=0)
    assert list(result.failures) == [1, 2, 4]
    assert "separatrix" in result.failures[1]
    assert list(result.warnings) == [3]
    assert np.isnan(result["out.actions"][:, 0]).tolist() == [False, True, True, False, True]
    assert "5 of 5 points finished, 3 failed, and 1 gave a warning" in str(result)
    assert json.loads(json.dumps(result.to_dict()))["results"]["out.sigma"][1] is None


@pytest.mark.parametrize("own", [True, False], ids=["ours", "the user's"])
def test_a_worker_that_dies_fails_only_its_own_point(own):
    def point(k):
        return os._exit(1) if k in (5, 17) else k

    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as theirs:
        result = sweep.run(point, {"k": range(40)}, executor=None if own else theirs, jobs=2)
    assert result.failures == dict.fromkeys((5, 17), "The worker process died on this point.")
    assert np.nansum(result["value"]) == sum(range(40)) - 22


def test_the_work_in_flight_stays_bounded():
    class Counting(ThreadPoolExecutor):
        waiting, most, tasks, lock = 0, 0, 0, threading.Lock()

        def submit(self, function, job, points):
            def counted():
                found = function(job, points)
                with self.lock:
                    self.waiting -= len(points)
                return found

            with self.lock:
                self.waiting, self.tasks = self.waiting + len(points), self.tasks + 1
                self.most = max(self.most, self.waiting)
            return super().submit(counted)

    with Counting(2) as executor:
        result = sweep.run(
            lambda a, b: a * b, {"a": range(200), "b": range(200)}, executor=executor
        )
    assert np.array_equal(result["value"], np.outer(range(200), range(200)))
    assert executor.most <= 1024
    assert executor.tasks < 4000


def test_slow_points_after_fast_ones_are_all_run_once():
    calls = []

    def point(k):
        calls.append(k)
        time.sleep(0.06 * (100 < k < 106))
        return k

    assert gap(sweep.run(point, {"k": range(300)}, jobs=0)["value"], range(300)) == 0
    assert sorted(calls) == list(range(300))


def test_progress_shows_the_time_left(capsys, monkeypatch):
    monkeypatch.setattr("laxqm._core._progress._PATIENCE", 0)
    monkeypatch.setattr("laxqm._core._progress._REDRAW", 0)
    sweep.run(lambda k: k, {"k": range(2)}, jobs=0)
    assert "Sweeping 2 points: 100%, about 0 s left" in capsys.readouterr().err
    sweep.run(lambda k: k, {"k": range(3)}, jobs=0, progress=False)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"points": {}}, "not be empty"),
        ({"points": {"k": []}}, "not be empty"),
        ({"points": {"k": 3}}, "list of values"),
        ({"points": {"k": [np.nan]}}, "finite"),
        ({"points": {"k": [object()]}}, "stored"),
        ({"points": [{"k": 1}, {"j": 1}]}, "names"),
        ({"points": {"k": range(10**4), "j": range(10**4)}}, "limit"),
        ({"fixed": {"k": 1}}, "either varied or fixed"),
        ({"resume": True}, "name the file"),
        ({"jobs": -1}, "jobs"),
        ({"jobs": 10**400}, "jobs"),
        ({"fixed": np.ones(3)}, "fixed must be"),
        ({"fixed": {"n": 10**5000}}, "stored"),
        ({"points": {"k": range(10**400)}}, "limit"),
        ({"points": np.ones(3)}, "dict of axes"),
        ({"resume": np.ones(3)}, "True or False"),
        ({"force": "no"}, "True or False"),
        ({"file": 3}, "file must be"),
        ({"file": "a\0"}, "name of a file"),
        ({"function": functools.partial(print, threading.Lock())}, "jobs=0"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(lq.InputError, match=message):
        sweep.run(**{"function": lambda k: k, "points": {"k": [1]}} | arguments)


def test_no_point_sees_what_another_did_to_its_parameters():
    def point(k, v, a, nested):
        for values in (v, a, nested["lists"][0], nested["flat"]):
            values[0] += k
        return [v[0], a[0], nested["lists"][0][0], nested["flat"][0]]

    grid = {"k": [1, 2, 3], "v": [np.zeros(1)]}
    fixed = {"a": np.zeros(1), "nested": {"lists": [[0]], "flat": [0]}}
    with ThreadPoolExecutor(2) as threads:
        for how in ({"jobs": 0}, {"executor": threads}, {"jobs": 1}):
            result = sweep.run(point, grid, fixed=fixed, **how)
            assert result["value"][:, 0].tolist() == [[1] * 4, [2] * 4, [3] * 4]
            assert result.parameters["v"].tolist() == [[0]]
    assert (fixed["a"][0], fixed["nested"]) == (0, {"lists": [[0]], "flat": [0]})


@pytest.mark.parametrize("outcome", [KeyboardInterrupt, ValueError, None])
def test_ctrl_c_stops_the_sweep_whatever_a_solver_makes_of_it(outcome, tmp_path):
    def point(k):
        try:
            if k == 1:
                signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            if outcome:
                raise outcome from None
        return k

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            sweep.run(point, {"k": range(4)}, jobs=0, file=tmp_path / "s.jsonl")
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert sweep.load(tmp_path / "s.jsonl").finished.tolist() == [True, False, False, False]


ORPHAN = """
import multiprocessing, os, time
import laxqm as lq
from laxqm.sweep._executors import _bind_to_parent

def as_on_windows(ready):
    os.getppid = lambda parent=os.getppid(): parent
    _bind_to_parent()
    ready.send(1)
    time.sleep(100)
    print("survived", flush=True)

def kill_parent(k):
    os.kill(os.getppid(), 9)
    time.sleep(100)
    print("survived", flush=True)

if __name__ == "__main__":
    print("started", flush=True)
    if {windows}:
        context = multiprocessing.get_context("spawn")
        heard, ready = context.Pipe()
        context.Process(target=as_on_windows, args=[ready]).start()
        heard.recv()
        os._exit(0)
    lq.sweep.run(kill_parent, dict(k=[1]), jobs=1)
"""


@pytest.mark.parametrize("windows", [False, True], ids=["loky", "a parent's id that never changes"])
def test_a_worker_ends_with_its_parent(windows, tmp_path):
    (tmp_path / "orphan.py").write_text(ORPHAN.format(windows=windows))
    # The output ends only when the worker, which shares it, has ended too.
    done = subprocess.run([sys.executable, tmp_path / "orphan.py"], capture_output=True, text=True)
    assert done.stdout.split() == ["started"]
    assert done.returncode != 1, done.stderr
