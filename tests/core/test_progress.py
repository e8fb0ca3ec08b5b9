"""Long calls show their progress and the time left, also when they come from Python."""

import contextlib
import sys
import types

import numpy as np
import pytest
import qutip

import laxqm as lq
from laxqm._core import _progress as progress
from tests.systems import LZ, X, Z, random_hermitian


def reports(call):
    found = []

    @contextlib.contextmanager
    def listener(description):
        yield lambda fraction, activity="": found.append((activity, fraction))

    with progress.listening(listener):
        call()
    return found


def largest_silence(found, activity):
    fractions = [fraction for name, fraction in found if name == activity]
    return np.diff(np.unique([0, *fractions, 1])).max()


@pytest.mark.parametrize("size", [150, 4000])
def test_one_long_stretch_reports_on_the_way(size, monkeypatch):
    monkeypatch.setattr("laxqm._engine._entry_steps.WORK_PER_CALL", 1e6)
    chain, start = qutip.tunneling(size), qutip.basis(size, 0)
    assert largest_silence(reports(lambda: lq.evolve(chain, 0, 500, psi0=start)), "") < 0.1


def test_each_part_of_a_long_call_reports(monkeypatch):
    monkeypatch.setattr("laxqm._ends._series_kernel.WORK_PER_CALL", 1e5)
    H = lq.Hamiltonian.polynomial(random_hermitian(6, np.random.default_rng(0)), np.diag(range(6)))
    found = reports(lambda: lq.scatter(H))
    assert largest_silence(found, "the series of 6 levels") < 0.2
    assert largest_silence(found, "evolving 6 levels") < 0.6
    assert (
        largest_silence(
            reports(lambda: lq.evolve([Z, [X, np.cos]], 0, 3e4, tol=1e-8)), "sampling H(t)"
        )
        < 0.2
    )
    found = reports(lambda: lq.evolve(LZ, -9, 9, method="adams", tol=1e-6))
    assert largest_silence(found, "run 2 of 'adams'") < 0.05
    assert largest_silence(reports(lambda: lq.levels(LZ, range(50))), "") < 0.05


@pytest.fixture
def slow_call(monkeypatch):
    """A stage whose clock runs for 100 s, and that is then a thousandth done."""

    def call():
        clock = iter(range(0, 1000, 10))
        monkeypatch.setattr(progress, "time", types.SimpleNamespace(monotonic=lambda: next(clock)))
        with progress.stage("Evolving") as advance:
            for step in range(10):
                advance(step * 1e-5)

    # The tests themselves may run in a worker.
    monkeypatch.setattr(progress.multiprocessing, "parent_process", lambda: None)
    monkeypatch.delenv("LAXQM_PROGRESS", raising=False)
    return call


def test_a_call_from_python_shows_the_time_left_unless_told_not_to(slow_call, capsys, monkeypatch):
    slow_call()
    assert "Evolving: 0%, about 11.6 days left" in capsys.readouterr().err
    monkeypatch.setenv("LAXQM_PROGRESS", "0")
    slow_call()
    assert capsys.readouterr() == ("", "")


def test_a_notebook_gets_one_line_that_is_wiped_out(slow_call, capsys, monkeypatch):
    lines = []
    handle = types.SimpleNamespace(update=lambda data, raw: lines.append(data["text/plain"]))
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    display = types.SimpleNamespace(display=lambda *data, **options: handle)
    monkeypatch.setitem(sys.modules, "IPython.display", display)
    slow_call()
    assert lines[-2:] == ["Evolving: 0%, about 11.6 days left", ""]
    assert capsys.readouterr() == ("", "")


def test_a_terminal_gets_a_bar(slow_call, capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    slow_call()
    assert "Evolving, about 11.6 days left" in capsys.readouterr().err


def test_a_batch_reports_chunk_by_chunk():
    H = lq.Hamiltonian.polynomial(np.broadcast_to(X, (10_000, 2, 2)), Z)
    assert largest_silence(reports(lambda: lq.scatter(H)), "") < 0.11


def test_compiling_is_not_taken_for_the_work_of_a_stage(capsys, monkeypatch):
    from numba.core import event

    now = [0.0]
    monkeypatch.setattr(progress, "time", types.SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(event, "timer", lambda: now[0])
    with progress.shown("Evolving") as advance:
        with event.trigger_event("numba:compile"):
            now[0] += 30
        now[0] += 0.6
        advance(0.125)
        assert capsys.readouterr().err == ""
        now[0] += 6
        advance(0.5)
    assert capsys.readouterr().err == "Evolving: 50%, about 8 s left\n"
