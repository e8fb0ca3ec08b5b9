"""``laxqm connect``."""

from .. import painleve as pii
from . import _options as opt
from ._terminal import terminal


def connect(
    eps: opt.Eps = None,
    alpha: opt.Alpha = None,
    sigma: opt.Sigma = None,
    actions: opt.Actions = None,
    phases: opt.Phases = None,
    as_json: opt.Json = False,
    quiet: opt.Quiet = False,
) -> None:
    """Evaluate the connection formulas, or their inverse.

    Give --eps and --phases, with --alpha to go from x → −∞ to x → +∞, or with --sigma and --actions
    to go back.
    """
    with terminal(as_json=as_json, quiet=quiet) as output:
        given = opt.asymptotic_data(eps, alpha, sigma, actions, phases)
        found = pii.connect(given) if isinstance(given, pii.Incoming) else pii.invert(given)
        output.show("" if as_json else f"{given}\n\n{found}", found.to_dict)
