"""The flag --plot."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._core._errors import bad
from .._files._output_files import check_target, replacing

_ENDINGS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")


def check_plot(path: Path | None, force: bool, beside: Path | None = None) -> None:
    """Refuse a picture that could not be saved, before any work is done."""
    if path is not None:
        if path.suffix.lower() not in _ENDINGS:
            raise bad("--plot", f"end in one of {', '.join(_ENDINGS)}", str(path))
        if beside is not None and path.resolve() == beside.resolve():
            raise bad("--plot", "name another file than -o", str(path))
        check_target(path, force)


def save_plot(path: Path | None, draw: Callable[[], tuple[Any, Any]]) -> None:
    """Draw and save a figure, with no need for a screen."""
    if path is None:
        return
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    figure, _ = draw()
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110)
    plt.close(figure)
