"""Reading what QuTiP's objects hold. Importing this module does not import QuTiP."""

import gc
import re
import sys
from typing import TYPE_CHECKING, Any

from .._core._types import Arguments, Complex

if TYPE_CHECKING:
    import qutip

#: Up to this many levels, a dense array is made faster than one of SciPy's sparse ones.
_SMALL = 32


def terms_of(system: "qutip.QobjEvo") -> list[list[Any]]:
    """Pairs [operator, coefficient], with None for a constant. A function is not a Qobj."""
    return [term if isinstance(term, list) else [term, None] for term in system.to_list()]


def is_listed(system: "qutip.QobjEvo") -> bool:
    """Whether each term is an operator times a coefficient, and none a function that gives one."""
    import qutip

    return all(isinstance(operator, qutip.Qobj) for operator, _ in terms_of(system))


def as_array(operator: "qutip.Qobj") -> Any:
    """Its entries, however small: in SciPy's CSR form if it is sparse and large, or else dense.

    Private part: sparse data show themselves, untidied, through ``as_scipy``.
    """
    if not hasattr(operator.data, "as_scipy"):
        return operator.full()
    is_small = operator.shape[0] <= _SMALL
    return operator.data.as_scipy().toarray() if is_small else as_sparse(operator)


def as_sparse(operator: "qutip.Qobj") -> Any:
    """The same, always as a CSR array, in which each entry is stored once."""
    import scipy.sparse

    stored = operator.data.as_scipy() if hasattr(operator.data, "as_scipy") else operator.full()
    matrix = scipy.sparse.csr_array(stored, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def with_dims_of(operator: "qutip.Qobj | qutip.QobjEvo", values: Any) -> "qutip.Qobj":
    """A Qobj whose columns are states of the space on which `operator` acts.

    Private part: only ``_dims`` holds a space that is no tensor product, as that of `enr_destroy`.
    """
    import qutip

    space, (rows, columns) = operator._dims[1], values.shape
    if columns == rows > 1:
        return qutip.Qobj(values, dims=[space, space])
    # QuTiP has no object with a superspace on one side only, apart from one column.
    others = [[columns], [1]] if operator.issuper and columns > 1 else [columns]
    return qutip.Qobj(values, dims=[space, qutip.dimensions.Space(others)])


def as_state(operator: "qutip.QobjEvo", values: Complex) -> "qutip.Qobj":
    """The same, or a superoperator on that space if the `values` have that many rows."""
    import qutip

    if len(values) == operator.shape[0]:
        return with_dims_of(operator, values)
    return qutip.Qobj(values, dims=[operator._dims] * 2)


def underlying(system: "qutip.Qobj | qutip.QobjEvo") -> Any:
    """An operator on the space of the kets: `system` itself, unless it acts on density matrices.

    Private part: the ``_dims`` of a superoperator keep those of an operator as ``oper``.
    """
    import qutip

    if not system.issuper:
        return system
    dims = system._dims[1].oper
    return qutip.QobjEvo(qutip.Qobj(qutip.data.zeros(*dims.shape), dims=dims), compress=False)


def is_constant(coefficient: Any) -> bool:
    """Whether a coefficient is a number. Private part: the name of its class."""
    return type(coefficient).__name__ == "ConstantCoefficient"


def text_of(coefficient: Any) -> tuple[str, Arguments] | None:
    """The text and the arguments of a coefficient that QuTiP made from text.

    Private part: unless it is compiled, it pickles as those two.
    """
    kind = type(coefficient).__name__
    if kind == "StrFunctionCoefficient":
        return coefficient.__reduce__()[1]
    return _compiled_text(coefficient) if kind == "StrCoefficient" else None


def _compiled_text(coefficient: Any) -> tuple[str, Arguments] | None:
    """Private parts: Cython pickles the attributes in the order of their names.

    They are the text, an unused ``args``, the constants and arguments that the module's
    ``parsed_code`` names, and the key of each argument. Where QuTiP has not parsed the text, each
    argument goes by its key.
    """
    reduced = coefficient.__reduce__()
    values = reduced[-1] if len(reduced) > 2 else reduced[1][-1]
    code = sys.modules[type(coefficient).__module__].parsed_code
    names = list(dict.fromkeys(re.findall(r"self\.(\w+)", code)))
    names = names or [v for v in values if isinstance(v, str) and v != code]
    arguments = [name for name in names if not name.startswith("_cte_")]
    keys = [f"key{k}" for k in range(len(arguments))]
    if len(attributes := sorted([*names, "args", "codeString", *keys])) != len(values):
        return None
    held = dict(zip(attributes, values, strict=True))
    # QuTiP makes most numbers complex.
    held |= {name: v.real for name, v in held.items() if type(v) is complex and not v.imag}
    args = {held[key]: held[name] for key, name in zip(keys, arguments, strict=True)}
    return held["codeString"], args


def pieces_of_spline(coefficient: Any) -> tuple[Any, ...]:
    """The knots, polynomials and even step of a spline of QuTiP's. Anything else has none.

    Private part: it pickles as those three.
    """
    return coefficient.__reduce__()[1] if type(coefficient).__name__ == "InterCoefficient" else ()


def parts_of(coefficient: Any) -> list[Any]:
    """The coefficients of which this one is a sum, a product, the conjugate or the norm.

    Likewise the parts of a term that QuTiP has made from a function that gives an operator.

    Private part: only the garbage collector can see them.
    """
    from qutip.core.cy._element import _BaseElement
    from qutip.core.cy.coefficient import Coefficient

    kinds = Coefficient, _BaseElement
    return [part for part in gc.get_referents(coefficient) if isinstance(part, kinds)]


def has_feedback(system: "qutip.QobjEvo") -> bool:
    """Whether an argument of H is fed from the state.

    Private part: QuTiP says so only in the repr.
    """
    return "feedback" in repr(system)


def stacked_form(system: "qutip.QobjEvo") -> "qutip.QobjEvo":
    """The Liouvillian of a master equation in QuTiP's ``matrix_form``, or else `system` itself.

    Private parts: that form has no terms, but keeps H − i Σ c†c/2 as ``H_nh``, beside ``c_ops``.
    """
    import qutip

    if not hasattr(system, "H_nh"):
        return system
    total = -1j * (qutip.spre(system.H_nh) - qutip.spost(system.H_nh.dag()))
    for c in system.c_ops:
        total += qutip.spre(c) @ qutip.spost(c.dag())
    return total


def conjugated(coefficient: Any) -> Any:
    """The coefficient of which this is the conjugate, or None. Private part: its class's name."""
    return parts_of(coefficient)[0] if type(coefficient).__name__ == "ConjCoefficient" else None


def feedback_names(args: Arguments) -> set[str]:
    """The arguments that are fed from the state. Private part: the names of their classes."""
    return {name for name, value in args.items() if type(value).__name__.endswith("Feedback")}


def without_feedback(args: Arguments) -> Arguments:
    """`args`, with each feedback argument at the value that it has before a run.

    Private part: a feedback argument keeps that value in ``default``.
    """
    return {**args, **{name: args[name].default for name in feedback_names(args)}}


def contents(value: Any) -> list[Any] | None:
    """The values that define an operator or a coefficient of QuTiP's, or None for anything else.

    Private part: a coefficient shows its function, arguments or samples only when it is pickled.
    """
    kind = type(value).__name__
    if not type(value).__module__.startswith("qutip"):
        return None
    if kind in ("Qobj", "QobjEvo"):
        return [value.dims, value.data_as() if kind == "Qobj" else value.to_list()]
    return list(value.__reduce__()[1:]) if kind.endswith("Coefficient") else None
