"""`save` and `load`."""

from __future__ import annotations

import json
from collections.abc import Mapping

from .._core import _checks as check
from .._core._errors import bad, inside
from .._core._record import Record, type_name
from .._core._types import FilePath, JsonObject
from .._files._archives import read_document, write_archive
from .._files._output_files import check_target, replacing
from .._files._text_files import as_path
from ._reader import rebuilt
from ._rules import check_rebuilt


def save(result: Record, file: FilePath, *, force: bool = False) -> None:
    """Store data or a result in a file that `load` reads.

    Parameters
    ----------
    result : object
        A `Hamiltonian`, data of the Painlevé equation, or a result, such as a `Scattering`.
    file : str or path
        Its name ends in ``.json``, for the text of ``to_dict()``, or in ``.npz``, which suits a
        large result. There ``numpy.load`` finds each array under the name of its attribute.
    force : bool, default False
        Replace the file if it exists.

    Returns
    -------
    None
        The file appears only when it is whole.

    Raises
    ------
    InputError
        If the file exists or cannot be written, or `load` would not rebuild the result.

    References
    ----------
    :ref:`JSON` and :ref:`Large results`, in the manual.

    Examples
    --------
    >>> import tempfile
    >>> S = lq.scatter(lq.models.two_level(0.4).hamiltonian)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lq.save(S, file := f"{folder}/S.npz")
    ...     bool((lq.load(file).matrix == S.matrix).all())
    True
    """
    if not isinstance(result, Record):
        raise bad("result", "be data or a result of laxqm", result)
    path = as_path("file", file)
    ending = check.choice("The ending of file", path.suffix.lower(), (".json", ".npz"))
    check_target(path, check.flag("force", force), "force=True")
    check_rebuilt(type_name(result))
    with replacing(path) as scratch:
        if ending == ".npz":
            write_archive(scratch, result)
        else:
            scratch.write_text(json.dumps(result.to_dict(), allow_nan=False), "utf-8")


def load(file: FilePath | JsonObject) -> Record:
    """Data or a result, from a file of `save`, its ``to_dict()`` or a command's ``--json``.

    Every number comes back to the last bit. What a command adds beside the result is left out, but
    its warnings are issued again.

    Parameters
    ----------
    file : str, path or dict
        A JSON or NPZ file that holds one object, or such an object itself, or a part of one.

    Returns
    -------
    object
        An object of the class that wrote it. A solution, a deformation and a derivation are
        computed again, from the data that define them.

    Raises
    ------
    InputError
        If the file is damaged or contradicts itself, or is that of a `LaxPartner`, of one step of a
        derivation or of a sweep. The message then says what to do instead.

    Warns
    -----
    AccuracyWarning
        For each warning that the command gave.

    References
    ----------
    :ref:`JSON`, in the manual.

    Examples
    --------
    >>> S = lq.scatter(lq.models.two_level(0.4).hamiltonian)
    >>> bool((lq.load(S.to_dict()).matrix == S.matrix).all())
    True
    """
    if isinstance(file, Mapping):
        return rebuilt(file)
    with inside(path := as_path("file", file)):
        return rebuilt(read_document(path))
