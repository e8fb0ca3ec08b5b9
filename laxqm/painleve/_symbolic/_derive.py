"""The connection formulas, solved in SymPy from the amplitudes along the two paths."""

import textwrap
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from ..._arithmetic._angles import wrap
from ..._core import _checks as check
from ..._core import _limits as limits
from ..._core._errors import ComputationError, bad
from ..._core._record import MathematicalRecord
from ..._core._report import Report
from ..._lax._zero_curvature import zero_curvature
from .._data import Incoming, Outgoing
from .._formulas._connection import connect
from ._symbols import SymbolicCrossing, Symbols
from ._typesetting import as_markdown, as_plain_text, latex_document

#: The digits for evaluating the formulas, beyond those that α is known to cancel: 16 for the
#: result, twice that for sin² Φ_1 next to the separatrix, and the rest for large phases.
_DIGITS = 70
#: mpmath has one precision for all threads, which one evaluation must not lower under another.
_PRECISION = threading.Lock()


@dataclass(frozen=True, eq=False, repr=False)
class Step(MathematicalRecord):
    """One step of a `Derivation`.

    Attributes
    ----------
    text : str
        One sentence of explanation.
    equations : tuple of sympy.Eq
        The equations that it leads to.

    References
    ----------
    N. A. Sinitsyn, "Multivariable Painlevé-II equation: connection formulas for arbitrary system
    size" (2025).

    :ref:`Evaluating the connection formulas`, in the manual.

    Examples
    --------
    >>> pii.derive(1).steps[1].equations[1]
    Eq(q_1, 1 - p_1)
    """

    __module__ = "laxqm.painleve"

    text: str
    equations: tuple[sp.Eq, ...]

    @classmethod
    def of(cls, text: str, values: Mapping[sp.Expr, sp.Expr]) -> "Step":
        """The step whose equations set each key equal to its value.

        Parameters
        ----------
        text : str
            The explanation.
        values : dict of sympy.Expr to sympy.Expr
            The left and the right side of each equation.

        Returns
        -------
        Step
            The step.
        """
        return cls(text, tuple(sp.Eq(key, value, evaluate=False) for key, value in values.items()))

    def _contents(self) -> dict[str, Any]:
        lines = [f"{as_plain_text(e.lhs)} = {as_plain_text(e.rhs)}" for e in self.equations]
        return {"text": self.text, "equations": lines}

    def _report(self) -> Report:
        return ["\n".join([self.text, *(f"- {line}" for line in self._contents()["equations"])])]

    def _repr_markdown_(self) -> str:
        return as_markdown(self.text, self.equations)


@dataclass(frozen=True, eq=False, repr=False)
class Derivation(MathematicalRecord):
    r"""The result of `derive`: its steps, and the formulas that it ends in.

    In Jupyter it shows as mathematics, and so does each step.

    .. math:: (p_j, q_j, \Phi_j) \mapsto (\sigma, I_j, \phi_j)

    Attributes
    ----------
    n : int
        The number of components.
    steps : tuple of Step
        The steps, in order.
    formulas : dict of str to sympy.Expr
        ``"sigma"``, ``"I_1"``, …, ``"phi_1"``, …, in terms of p_j, q_j and Φ_j. The phases also
        hold the actions.
    definitions : dict of str to sympy.Expr
        ``"p_1"``, ``"q_1"``, ``"Phi_1"``, …, in terms of the incoming data.

    References
    ----------
    N. A. Sinitsyn, "Multivariable Painlevé-II equation: connection formulas for arbitrary system
    size" (2025).

    :ref:`Evaluating the connection formulas`, in the manual.

    Examples
    --------
    >>> data = pii.Incoming([0, 1.7], alpha=[0.45, 0.8], phases=[-0.6, 2.9])
    >>> bool(abs(pii.derive(2).evaluate(data).actions - pii.connect(data).actions).max() < 1e-14)
    True
    """

    __module__ = "laxqm.painleve"

    n: int
    steps: tuple[Step, ...]
    formulas: Mapping[str, sp.Expr]
    definitions: Mapping[str, sp.Expr]

    def evaluate(self, incoming: Incoming) -> Outgoing:
        """The derived expressions as numbers, in enough digits to outlast their cancellation.

        Parameters
        ----------
        incoming : Incoming
            Data of n components.

        Returns
        -------
        Outgoing
            The data at x → +∞. They have no ``error``, and are as accurate as those of `connect`.

        Raises
        ------
        InputError
            On the separatrix, or for another n.
        """
        check.instance("incoming", incoming, Incoming)
        if incoming.n != self.n:
            raise bad("incoming.n", f"be {self.n}, as in this derivation", incoming.n)
        connect(incoming)  # for its refusal on the separatrix, and its warnings
        alpha, numbered = incoming.alpha, range(1, self.n + 1)
        lost = np.pi * alpha @ alpha / np.log(10) - 2 * np.log10(alpha[alpha > 0].min())
        with _PRECISION, mpmath.workdps(_DIGITS + int(lost)):
            given = {"varepsilon": incoming.eps, "alpha": alpha, "varphi": incoming.phases}
            known = {
                f"{name}_{j}": mpmath.mpf(given[name][j - 1]) for name in given for j in numbered
            }
            for name, (arguments, function) in self._functions.items():
                known[name] = mpmath.re(function(*(known[argument] for argument in arguments)))
            actions = np.array([float(known[f"I_{j}"]) for j in numbered]) * (alpha > 0)
            phases = wrap([float(known[f"phi_{j}"] % (2 * mpmath.pi)) for j in numbered])
        sigma = int(known["sigma"])
        return Outgoing(incoming.eps, sigma=sigma, actions=actions, phases=phases * (alpha > 0))

    def latex(self) -> str:
        """The derivation in LaTeX.

        Returns
        -------
        str
            A whole document, which needs only the package amsmath.
        """
        return latex_document(self.n, [(step.text, step.equations) for step in self.steps])

    @cached_property
    def _functions(self) -> dict[str, tuple[list[str], Any]]:
        found = {}
        for name, expression in {**self.definitions, **self.formulas}.items():
            symbols = sorted(expression.free_symbols, key=str)
            found[name] = [s.name for s in symbols], sp.lambdify(symbols, expression, "mpmath")
        return found

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_functions"}

    @classmethod
    def _rebuilt(cls, n: int) -> "Derivation":
        return derive(n)

    def _contents(self) -> dict[str, Any]:
        texts = {
            kind: {name: as_plain_text(value) for name, value in getattr(self, kind).items()}
            for kind in ("formulas", "definitions")
        }
        return {"n": self.n, "steps": self.steps, **texts}

    def _report(self) -> Report:
        numbered = [f"{k}. {step._report()[0]}" for k, step in enumerate(self.steps, 1)]
        return [f"The connection formulas for n = {self.n}", *numbered]

    def _repr_markdown_(self) -> str:
        numbered = [
            f"{k}. {textwrap.indent(step._repr_markdown_(), '    ').lstrip()}"
            for k, step in enumerate(self.steps, 1)
        ]
        return "\n\n".join([f"**The connection formulas for $n = {self.n}$**", *numbered])


def derive(n: int) -> Derivation:
    r"""Derive the connection formulas for n components in SymPy, step by step.

    The input is the Lax pair and one Landau–Zener matrix for each crossing. The crossings are
    multiplied along P and along P∞, and σ, I_j and ϕ_j are solved from

    .. math:: S_{j0}^{P}(\alpha, \varphi) = S_{j0}^{P_\infty}(\sigma, I, \phi),
        \qquad j = 0, \dots, n.

    Parameters
    ----------
    n : int
        The number of components.

    Returns
    -------
    Derivation
        The steps and the formulas, which print as text, as LaTeX, or as mathematics in Jupyter.

    Raises
    ------
    InputError
        If n is below 1, or past the :ref:`Limits`.

    References
    ----------
    N. A. Sinitsyn, "Multivariable Painlevé-II equation: connection formulas for arbitrary system
    size" (2025).

    :ref:`Evaluating the connection formulas`, in the manual.

    Examples
    --------
    >>> pii.derive(2).formulas["sigma"]
    sign(sin(Phi_1))
    """
    limits.DERIVED_COMPONENTS.check(check.integer("n", n, 1))
    symbols = Symbols(int(n))
    return derive_from(symbols, symbols.incoming_crossings(), symbols.outgoing_crossings())


def derive_from(
    s: Symbols, incoming: list[SymbolicCrossing], outgoing: list[SymbolicCrossing]
) -> Derivation:
    """The derivation for the given crossings."""
    S = [sp.Symbol(f"S_{j}0") for j in range(s.n + 1)]
    left = [sp.powsimp(entry) for entry in _column(s, incoming)]
    right = [entry.subs(s.sigma**2, 1) for entry in _column(s, outgoing)]
    given, sought = s.incoming_definitions(), s.outgoing_definitions()

    probabilities = _solve_moduli(s, right, S)
    actions = {
        action: sp.solve(sp.log(sought[P]) - sp.log(P), action)[0].xreplace(probabilities)
        for action, P in zip(s.I, s.P, strict=True)
    }
    sigma = sp.sign(sp.solve(right[1] - sp.simplify(sp.re(left[1])), s.sigma)[0])
    phases = {
        phi: sp.solve(_phase(right[j]).xreplace(sought) - angle, phi, simplify=False)[0].xreplace(
            {angle: sp.arg(S[j], evaluate=False)}
        )
        for j, phi, angle in zip(
            [0, *range(2, s.n + 1)], s.phi, sp.symbols(f"a:{s.n}"), strict=True
        )
    }

    amplitudes = dict(zip(S, left, strict=True))
    steps = [
        _verify_lax_pair(s),
        Step.of("At x → −∞ level 0 crosses each level j twice, with these parameters.", given),
        Step.of(
            "Multiplying those crossings in time order gives the amplitudes along P.",
            amplitudes,
        ),
        Step.of(
            "At x → +∞ the radial level 1 crosses each other level, with these parameters.",
            sought | {Q: 1 - P for P, Q in zip(s.P, s.Q, strict=True)},
        ),
        Step.of(
            "Their product gives the amplitudes along P∞, which zero curvature makes equal to "
            "those along P.",
            dict(zip(S, right, strict=True)),
        ),
        Step.of(
            "Equal moduli give one probability after the other: first from level 0, then from "
            "level n downward.",
            probabilities,
        ),
        Step.of("The actions are the logarithms of those probabilities.", actions),
        Step.of("The amplitude of level 1 is real, and its sign gives the side.", {s.sigma: sigma}),
        Step.of("Equal arguments of the other amplitudes give the phases.", phases),
    ]
    with sp.evaluate(False):
        formulas = {
            symbol.name: value.xreplace(amplitudes)
            for symbol, value in ({s.sigma: sigma} | actions | phases).items()
        }
    return Derivation(s.n, tuple(steps), formulas, {k.name: v for k, v in given.items()})


def _verify_lax_pair(s: Symbols) -> Step:
    found = zero_curvature(*s.lax_pair(), s.t, s.x)
    if {equation.lhs for equation in found} != {sp.expand(side) for side in s.equations()}:
        raise ComputationError(
            f"Zero curvature gives {found}, which is not the nonlinear equation."
        )
    return Step(
        "The curvature of the pair (H, H_1) vanishes exactly when these equations hold, so on a "
        "solution the evolution does not depend on the path.",
        tuple(found),
    )


def _column(s: Symbols, crossings: list[SymbolicCrossing]) -> list[Any]:
    column = [sp.Integer(1)] + [sp.Integer(0)] * s.n
    for crossing in crossings:
        crossing.apply(column)
    return column


def _solve_moduli(s: Symbols, right: list[Any], S: list[Any]) -> dict[Any, Any]:
    """Each P_j from |amplitude along P∞|² = |S_j0|², in the order that leaves one unknown."""
    squares = sp.symbols(f"w:{s.n + 1}", positive=True)
    known = {s.sigma: 1} | {Q: 1 - P for P, Q in zip(s.P, s.Q, strict=True)}
    solved: dict[Any, Any] = {}
    for j in [0, *range(s.n, 1, -1)]:
        modulus = sp.powsimp(right[j] * sp.conjugate(right[j])).xreplace(known).xreplace(solved)
        (unknown,) = modulus.free_symbols & set(s.P)
        solved[unknown] = sp.cancel(sp.solve(modulus - squares[j], unknown, check=False)[0])
    moduli = {w: sp.Abs(amplitude) ** 2 for w, amplitude in zip(squares, S, strict=True)}
    return {P: value.xreplace(moduli) for P, value in solved.items()}


def _phase(product: Any) -> Any:
    """The argument of a product of positive factors, numbers and exponentials."""
    number, rest = product.as_independent(*product.free_symbols)
    angles = (
        f.args[0] / sp.I if isinstance(f, sp.exp) else sp.arg(f) for f in sp.Mul.make_args(rest)
    )
    return sp.arg(number) + sum(angles)
