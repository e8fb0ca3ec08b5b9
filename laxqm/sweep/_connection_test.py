"""The paper's numerical test of the connection formulas, as a function to sweep."""

from collections.abc import Mapping
from typing import Any

from .. import painleve as pii

#: Its name in a sweep file. It stays the same, so that any later release can resume the file.
NAME = "laxqm sweep"
ROUTES = ("compare", "fit")


def incoming_at(parameters: Mapping[str, Any]) -> "pii.Incoming":
    """The lists eps, alpha and phases, with entries replaced by parameters such as "phases.1"."""
    lists = {
        name: [parameters.get(f"{name}.{j}", value) for j, value in enumerate(parameters[name], 1)]
        for name in ("eps", "alpha", "phases")
    }
    return pii.Incoming(**lists)


def connection_test(*, route: str, x0: float, corrections: str, **rest: Any) -> dict[str, Any]:
    """The outgoing data from the formulas, and from the nonlinear solution on (−x0, x0).

    The route "compare" also evolves the amplitudes, and matches them.
    """
    incoming = incoming_at(rest)
    if route == "fit":
        formula = pii.connect(incoming)
        solution = pii.solve(pii.asymptote(incoming, -x0, corrections=corrections), x0)
        return {"formula": formula, "fitted": pii.fit(solution(x0))}
    settings = {name: rest[name] for name in ("t0", "tol", "method")}
    result = pii.compare(incoming, x0=x0, corrections=corrections, **settings)
    names = ("formula", "fitted", "matched", "path_difference", "prediction_difference")
    amplitudes = {
        "column": result.minus.matrix[:, 0],
        "predicted_column": result.predicted.matrix[:, 0],
    }
    return {name: getattr(result, name) for name in names} | amplitudes
