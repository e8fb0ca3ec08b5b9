"""Running a sweep, and opening a stored one."""

from __future__ import annotations

import functools
import json
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from typing import Any, TypeAlias

from numpy.typing import NDArray

from .._core import _checks as check
from .._core._errors import InputError, bad
from .._core._progress import listening, shown, stage
from .._core._types import Arguments, FilePath
from .._files._text_files import as_path
from .._fingerprint._function import Fingerprint
from . import _store as store
from ._dispatch import dispatch
from ._executors import Pool
from ._plan import Plan
from ._result import Sweep
from ._resuming import check_same_sweep
from ._upgrades import keys_in
from ._worker import Job

#: The values along each axis, by the parameter's name.
Grid: TypeAlias = Mapping[str, Sequence[Any] | NDArray[Any]]
#: More workers than a machine, or a cluster, has are a typing error, and would exhaust the memory.
_MOST_LOCAL_JOBS, _MOST_JOBS = 1024, 100_000


def run(
    function: Callable[..., object],
    points: Grid | Sequence[Arguments],
    *,
    fixed: Arguments | None = None,
    executor: Executor | None = None,
    jobs: int | None = None,
    file: FilePath | None = None,
    resume: bool = False,
    force: bool = False,
    name: str | None = None,
    progress: bool = True,
) -> Sweep:
    """Call ``function(**point, **fixed)`` at every point, and keep each result as it arrives.

    A point that raises, or that kills its worker, is recorded as failed, and the others go on.

    Parameters
    ----------
    function : callable
        It returns a number, text, an array, a ``qutip.Qobj``, a result of laxqm or QuTiP, or a dict
        or a dataclass of those. Fractions and mpmath's numbers keep all their digits.
    points : dict of lists, or list of dicts
        A grid, as the values along each named axis, or the parameters of each point.
    fixed : dict, optional
        Parameters that are the same at every point. Each point gets its own copy.
    executor : concurrent.futures.Executor, optional
        Where to run the points. By default they run on local processes, with one BLAS thread each.
    jobs : int, optional
        The number of workers, by default one for each core. 0 runs the points in this process.
    file : str or path, optional
        Where to store the points, as JSON Lines.
    resume : bool, default False
        Go on with a file that holds the same sweep. The function counts as the same if its name and
        code are, and the values and helpers that it uses. A warning names what cannot be compared.
    force : bool, default False
        Replace the file if it exists.
    name : str, optional
        A name to store in place of the function's fingerprint, to vouch for the function yourself.
    progress : bool, default True
        Show the progress on standard error.

    Returns
    -------
    Sweep
        The results, as arrays with the shape of the grid, or of the list, in front.

    Raises
    ------
    InputError
        If the parameters cannot be stored, or the file exists, is in use or holds another sweep.
        Also at the first result of a type that cannot be stored.
    ComputationError
        If the executor breaks, or the file cannot be written. The stored points are safe.

    References
    ----------
    :ref:`Run a parameter sweep` and :ref:`Sweep files`, in the manual.

    Examples
    --------
    >>> result = lq.sweep.run(lambda a, b: a * b, {"a": [1, 2], "b": [3, 4, 5]}, jobs=0)
    >>> result["value"]
    array([[ 3,  4,  5],
           [ 6,  8, 10]])
    """
    if not callable(function):
        raise bad("function", "be callable", function)
    check.instance("executor", executor, Executor, type(None))
    fixed = check.arguments("fixed", fixed)
    resume, force = check.flag("resume", resume), check.flag("force", force)
    progress = check.flag("progress", progress)
    most_jobs = _MOST_LOCAL_JOBS if executor is None else _MOST_JOBS
    jobs = None if jobs is None else check.integer("jobs", jobs, 0, most_jobs)
    if resume and (force or file is None):
        raise InputError("To resume, name the file, and do not force it to be replaced.")
    path = None if file is None else as_path("file", file)
    fingerprint = Fingerprint(function) if name is None else None
    plan = Plan.of(_named(name) if fingerprint is None else fingerprint.text, points, fixed)

    with ExitStack() as stack:
        pool = stack.enter_context(closing(Pool(executor, jobs)))
        job = pool.packed(Job(function, plan.fixed))
        writer, lines = None, dict[int, store.Line]()
        if path is not None:
            header: dict[str, Any] = {"specification": plan.specification}
            if fingerprint is not None:
                bytecode = Fingerprint(function, portable=False).text
                header |= {"python": store.PYTHON, "bytecode": bytecode}
            same = functools.partial(check_same_sweep, function, fingerprint, plan, path)
            opened = store.opened(path, header, same if resume else None, force)
            writer, begun = stack.enter_context(opened)
            lines = begun.lines if begun else lines
            if begun and begun.is_older and (keys := keys_in(lines)):
                job = pool.packed(Job(function, plan.fixed, keys))
        before = len(lines)
        waiting = ((k, plan.point(k)) for k in range(plan.size) if k not in lines)
        stack.enter_context(listening(shown if progress else None))
        report = stack.enter_context(stage(f"Sweeping {plan.size - before:,} points"))
        for texts in stack.enter_context(closing(dispatch(pool, job, waiting))):
            if writer is not None:
                writer.write("".join(texts))
            lines.update((line["index"], line) for line in map(json.loads, texts))
            report((len(lines) - before) / (plan.size - before))
    return Sweep(plan, lines)


def _named(name: Any) -> str:
    try:
        return str(name)
    except ValueError:
        raise InputError("name must be text.") from None


def load(file: FilePath) -> Sweep:
    """Open a stored sweep, finished or not, without changing it.

    Parameters
    ----------
    file : str or path
        A file that `run` or ``laxqm sweep`` wrote. A torn last line is ignored.

    Returns
    -------
    Sweep
        The points that it holds.

    Raises
    ------
    InputError
        If the file cannot be read, is no sweep file, or is damaged before its last line.

    References
    ----------
    :ref:`Sweep files`, in the manual.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = lq.sweep.run(lambda k: k**2, {"k": [2, 3]}, jobs=0, file=f"{folder}/k.jsonl")
    ...     lq.sweep.load(f"{folder}/k.jsonl")["value"]
    array([4, 9])
    """
    contents = store.read(as_path("file", file))
    return Sweep(contents.plan, contents.lines)
