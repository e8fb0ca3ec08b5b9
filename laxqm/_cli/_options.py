"""The flags that several commands share, and their reading."""

import re
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import laxqm as lq

from .. import painleve as pii
from .._core import _limits as limits
from .._core._errors import InputError, bad, show
from .._files._numbers import parse_list, parse_number, parse_real
from .._files._text_files import as_path


def flag(name: str, metavar: str, text: str, *aliases: str) -> Any:
    """An option that takes a value."""
    return typer.Option(name, *aliases, metavar=metavar, help=text)


Eps = Annotated[str | None, flag("--eps", "LIST", "ε_1 … ε_n; rising from 0 for asymptotic data.")]
Alpha = Annotated[str | None, flag("--alpha", "LIST", "The amplitudes α_j at x → −∞.")]
Phases = Annotated[str | None, flag("--phases", "LIST", "The phases of the asymptotic data.")]
Sigma = Annotated[str | None, flag("--sigma", "±1", "The sign σ of u_1 at x → +∞.")]
Actions = Annotated[str | None, flag("--actions", "LIST", "The actions I_j at x → +∞.")]
X0 = Annotated[str, flag("--x0", "NUMBER", "P lies at −x0, and P∞ goes round by +x0.")]
T0 = Annotated[str, flag("--t0", "NUMBER", "Both paths run from t = −t0 to t0.")]
Corrections = Annotated[
    str, flag("--corrections", "KIND", "Of order 1/√x0 in the starting state: full, paper or none.")
]
Tol = Annotated[str, flag("--tol", "NUMBER", "The absolute error allowed in an amplitude.")]
Method = Annotated[str, flag("--method", "NAME", "auto, laxqm, or a QuTiP method such as vern9.")]
Plot = Annotated[Path | None, flag("--plot", "FILE", "Draw the result: .png, .pdf or .svg.")]
Force = Annotated[bool, typer.Option("--force", help="Overwrite files that exist.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document instead of tables.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]
Set = Annotated[
    list[str] | None, flag("--set", "NAME=VALUE", "Another value for a name in the file's args.")
]

MODEL = "A model: TOML, NPZ, MAT or JSON."
PAPER = {"eps": "0,0.75,1.1", "alpha": "0.9,0.3,0.7", "phases": "1,pi/2,pi/2"}


def lists(**texts: str | None) -> dict[str, Any]:
    """The flags as lists of numbers. All of them are needed."""
    missing = [f"--{name}" for name, text in texts.items() if text is None]
    if missing:
        raise InputError(f"Give {' and '.join(missing)} too.")
    return {name: parse_list(f"--{name}", text or "") for name, text in texts.items()}


def model(file: Path, settings: list[str] | None) -> "lq.Hamiltonian":
    """The H of a model file, with the values of --set."""
    return lq.load_hamiltonian(as_path("FILE", file)).bind(**parameters(settings))


def axis(text: str) -> tuple[str, list[float]]:
    """The name and the values of one --vary, as in g=0:1:50 or g=0.1,0.4."""
    name, _, values = (part.strip() for part in text.partition("="))
    if not values:
        raise bad("--vary", "be NAME=FIRST:LAST:COUNT or NAME=LIST", text)
    if ":" not in values:
        return name, parse_list(f"--vary {name}", values)
    if not (parts := re.fullmatch(r"([^:]*):([^:]*): *0*([1-9]\d{0,17})", values, re.ASCII)):
        raise bad(f"--vary {name}", "be FIRST:LAST:COUNT, with a whole COUNT above 0", values)
    limits.SWEEP_POINTS.check(count := int(parts[3]))
    first, last = (parse_real(f"An end of --vary {name}", parts[k]) for k in (1, 2))
    return name, np.linspace(first, last, count).tolist()


def parameters(settings: list[str] | None, axes: list[str] | None = None) -> dict[str, Any]:
    """The values of --set, and those of each --vary along an axis of its own."""
    found: list[tuple[str, Any]] = []
    for text in settings or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not value:
            raise bad("--set", "be NAME=VALUE", text)
        number = parse_number(f"--set {name}", value)
        found.append((name, number if number.imag else number.real))
    if axes:
        names, grids = zip(*map(axis, axes), strict=True)
        found += zip(names, np.ix_(*grids), strict=True)
    for name, count in Counter(name for name, _ in found).most_common(1):
        if count > 1:
            raise InputError(f"--set and --vary give {show(name)} more than once.")
    return dict(found)


def incoming_or_paper(**texts: str | None) -> "pii.Incoming":
    """Incoming data from --eps, --alpha and --phases, with the paper's for any left out."""
    values = lists(**{name: PAPER[name] if text is None else text for name, text in texts.items()})
    left_out = [f"--{name}" for name, text in texts.items() if text is None]
    if left_out and len({len(items) for items in values.values()}) > 1:
        raise InputError(
            f"The default for {' and '.join(left_out)} is the paper's n = 3 case. For another n, "
            "give --eps, --alpha and --phases, with the same number of entries."
        )
    return pii.Incoming(**values)


def asymptotic_data(
    eps: str | None, alpha: str | None, sigma: str | None, actions: str | None, phases: str | None
) -> "pii.Incoming | pii.Outgoing":
    """Data at −∞ if --alpha is given, and at +∞ if --sigma and --actions are."""
    if (alpha is None) == (sigma is None and actions is None):
        raise InputError(
            "Give either --alpha, for data at x → −∞, or --sigma and --actions, for data at x → +∞."
        )
    if alpha is not None:
        return pii.Incoming(**lists(eps=eps, alpha=alpha, phases=phases))
    values = lists(eps=eps, sigma=sigma, actions=actions, phases=phases)
    signs = values.pop("sigma")
    return pii.Outgoing(sigma=signs[0] if len(signs) == 1 else signs, **values)
