"""Whether a file holds the sweep that is to be resumed."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._core._errors import InputError, show, warn
from .._fingerprint._function import Fingerprint
from .._stored import _sweep_files as earlier
from ._plan import Plan
from ._store import FORMAT, PYTHON, Contents
from ._upgrades import come_out_again, same_parameters


def check_same_sweep(
    function: Callable[..., Any],
    fingerprint: Fingerprint | None,
    plan: Plan,
    path: Path,
    file: Contents,
) -> None:
    """Refuse another sweep, and say what cannot be compared. `plan` takes the stored name.

    `fingerprint` is None if the user gave a name instead.
    """
    theirs = file.plan.specification
    name, stored = plan.specification["function"], theirs.get("function")
    ours: dict[str, Any] = plan.specification | {"function": stored}
    if ours != theirs and not (file.is_older and same_parameters(file.plan, plan)):
        if ours["fixed"] != theirs["fixed"]:
            ours, theirs = ours["fixed"], theirs["fixed"]
        key = next(k for k in (*ours, *theirs) if ours.get(k, ...) != theirs.get(k, ...))
        raise InputError(
            f"{path} holds a different sweep: its {key} is {show(theirs.get(key))}, not "
            f"{show(ours.get(key))}. Repeat the same specification, or choose another file."
        )
    if name != stored and (fingerprint is None or not _wrote(function, plan, file)):
        raise InputError(
            f"{path} holds a different sweep: its function, or a value that the function uses, "
            f"has changed{_other_cause(file) if fingerprint else ''}. Choose another file. If the "
            f"results cannot differ, resume from Python with name={stored!r}."
        )
    plan.specification = theirs
    if fingerprint is not None and fingerprint.unseen and file.lines:
        warn(
            f"The function of {path} is unchanged as far as can be told, but not all that it uses "
            f"can be compared: {'; '.join(sorted(fingerprint.unseen))}. If that has changed, the "
            f"file now mixes two sweeps. If not, resume with name={stored!r} to silence this "
            "warning."
        )


def _wrote(function: Callable[..., Any], plan: Plan, file: Contents) -> bool:
    """Whether the function wrote the file, though today's fingerprint is not the stored one."""
    matches = Fingerprint.matches if file.header["format"] == FORMAT else earlier.matches
    verdict = matches(function, file.header)
    return come_out_again(function, plan, file.lines) if verdict is None else verdict


def _other_cause(file: Contents) -> str:
    if file.header.get("python") == PYTHON:
        return ""
    return ", or it was begun with another version of Python and cannot be compared"
