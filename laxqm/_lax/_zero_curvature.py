"""The zero-curvature condition in SymPy."""

from typing import Any

import sympy

from .._core import _checks as check
from .._core._errors import bad


class Equations(list[sympy.Eq]):
    """A list that Jupyter shows as mathematics."""

    def _repr_latex_(self) -> str:
        rows = r" \\ ".join(f"{sympy.latex(eq.lhs)} &= 0" for eq in self)
        return rf"$$\begin{{aligned}} {rows} \end{{aligned}}$$" if self else r"$$\varnothing$$"


def zero_curvature(
    h_t: sympy.MatrixBase, h_x: sympy.MatrixBase, t: sympy.Symbol, x: sympy.Symbol
) -> list[sympy.Eq]:
    r"""The equations that make two SymPy matrices a Lax pair.

    .. math:: \partial_x h_t - \partial_t h_x - i \, [h_t, h_x] = 0

    Where an entry is a polynomial in t, and no unknown function depends on t, each power gives an
    equation of its own. Constant factors and repeats are dropped.

    Parameters
    ----------
    h_t, h_x : sympy.Matrix, shape (N, N)
        The two Hamiltonians, which may hold unknown functions.
    t, x : sympy.Symbol
        The matrices' own two symbols.

    Returns
    -------
    list of sympy.Eq
        Equations with 0 on the right. The list is empty if the pair is flat as it stands.

    Raises
    ------
    InputError
        If the matrices are not square and of one shape, or a symbol is not theirs.

    References
    ----------
    :ref:`Paths and curvature`, in the manual.

    Examples
    --------
    >>> import sympy as sp
    >>> t, x = sp.symbols("t x", real=True)
    >>> f = sp.Function("f")(x)
    >>> X = sp.Matrix([[0, 1], [1, 0]])
    >>> lq.zero_curvature(t * f * X, t**2 * f * X, t, x)
    [Eq(-2*f(x) + Derivative(f(x), x), 0)]
    """
    for name, matrix in (("h_t", h_t), ("h_x", h_x)):
        check.instance(name, matrix, sympy.MatrixBase)
        if not matrix.is_square or matrix.shape != h_t.shape:
            raise bad(f"The shape of {name}", "be square, and the same for both", matrix.shape)
    check_symbols(h_t + h_x * 2, t, x)

    curvature = h_t.diff(x) - h_x.diff(t) - sympy.I * (h_t * h_x - h_x * h_t)
    found: list[Any] = []
    for entry in curvature:
        for part in _by_power_of_t(sympy.expand(entry.doit()), t):
            # Identities of sines, roots and fractions need more than expansion.
            plain = part.is_polynomial(*unknowns(part), *part.free_symbols)
            reduced = normalised(part if plain else sympy.expand(sympy.simplify(part)))
            if reduced != 0 and reduced not in found:
                found.append(reduced)
    return Equations(sympy.Eq(expression, 0, evaluate=False) for expression in found)


def check_symbols(matrix: Any, t: Any, x: Any) -> None:
    """Refuse a t or an x that is not the matrix's own symbol of that name."""
    for name, symbol in (("t", t), ("x", x)):
        check.instance(name, symbol, sympy.Symbol)
        if any(s.name == symbol.name and s != symbol for s in matrix.free_symbols):
            raise bad(name, "be the matrices' own symbol, with the same assumptions", symbol)
    if t == x:
        raise bad("x", "differ from t", x)


def unknowns(expression: Any) -> list[Any]:
    return list(expression.atoms(sympy.core.function.AppliedUndef, sympy.Derivative))


def _by_power_of_t(entry: Any, t: Any) -> list[Any]:
    """The coefficients of the powers of t, if t is free to take any value."""
    if any(unknown.has(t) for unknown in unknowns(entry)):
        return [entry]
    numerator = sympy.expand(entry.as_numer_denom()[0])
    powers = sympy.collect(numerator, t, evaluate=False)
    if any(part.has(t) for part in powers.values()):
        return [entry]
    return list(powers.values())


def normalised(expression: Any) -> Any:
    """The expression over the number in front of its highest derivative, or of its first term."""
    if expression == 0:
        return expression
    terms = sympy.Add.make_args(expression)
    lead = max(
        sorted(terms, key=lambda term: str(_split_number(term)[1])),
        key=lambda term: max((d.derivative_count for d in term.atoms(sympy.Derivative)), default=0),
    )
    return sympy.expand(expression / _split_number(lead)[0])


def _split_number(term: Any) -> tuple[Any, Any]:
    return term.as_independent(*term.free_symbols, as_Add=False) if term.free_symbols else (term, 1)
