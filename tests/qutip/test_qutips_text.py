"""Text inside a user's QobjEvo, which QuTiP has read itself."""

import warnings

import numpy as np
import pytest
import qutip

import laxqm as lq


@pytest.mark.parametrize(
    ("text", "a"),
    [
        ("(t > a) + (t > 2*a)", np.float64(1)),
        ("~(t > a)", 1.0),
        ("cos(a*t)", np.float32(1)),
        ("(1 + exp(300*a*t))**-0.001", 1.0),
    ],
)
@pytest.mark.filterwarnings("ignore:Bitwise inversion")
def test_text_that_qutip_reads_otherwise_is_refused(text, a):
    options = {"compile_opt": qutip.CompilationOptions(use_cython=False)}
    with warnings.catch_warnings(action="ignore"):
        coefficient = qutip.coefficient(text, args={"a": a}, **options)
    for method in ("auto", "vern9"):
        with pytest.raises(lq.InputError, match=r"but QuTiP reads it as .*Pass the list"):
            lq.evolve(qutip.QobjEvo([qutip.sigmax(), coefficient]), 0, 3, method=method)
