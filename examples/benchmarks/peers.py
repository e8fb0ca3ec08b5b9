"""One map of a small model, as each solver is best asked for it.

Each function takes a `Map` and some of its members. It gives the settings to choose from, as lists
from loose to tight, and for each a call that returns the final states. Compilation is left out of
that call. heyoka, dynamiqs and Cython are optional: see the manual's page on performance.
"""

import itertools
import os
from functools import partial
from typing import NamedTuple

import numpy as np
import qutip

import laxqm as lq

os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"
os.environ["NPROC"] = "1"

#: Three to a decade.
TOLERANCES = 10 ** (-np.arange(3, 43) / 3)


class Map(NamedTuple):
    """H as pairs of a matrix and a real formula, from level 0. `args` has an entry for each member.

    A step longer than `longest` could pass over a pulse, so a peer may need that limit.
    """

    terms: list
    args: dict
    span: tuple
    c_ops: tuple = ()
    longest: float = np.inf

    @property
    def psi0(self):
        return np.eye(len(self.terms[0][0]))[0]

    def only(self, members):
        return self._replace(args={name: v[members] for name, v in self.args.items()})

    def functions(self, library, names):
        """Each formula as a function of t and the parameters, in a library's own functions."""
        scope = {name: getattr(library, name) for name in ("exp", "sin", "cos", "tanh", "sqrt")}
        scope["sech"] = lambda u: 1 / library.cosh(u)
        return [eval(f"lambda t, {', '.join(names)}: {text}", scope) for _, text in self.terms]


def by_laxqm(model, **options):
    def run(tol):
        given = {"psi0": model.psi0, "c_ops": list(model.c_ops), "args": model.args} | options
        return lq.evolve(model.terms, *model.span, tol=tol, **given).final_state

    return [(partial(run, tol) for tol in TOLERANCES)]


def _real_form(model):
    """The real matrix of each term and of the damping, and the state for each real number."""
    size = len(model.psi0)
    if model.c_ops:
        basis = []
        for j, k in np.ndindex(size, size):
            half = np.outer(np.eye(size)[j], np.eye(size)[k]) * (0.5 if j == k else 1j ** (j > k))
            basis.append(half + half.conj().T)
        actions = [lambda r, A=A: -1j * (A @ r - r @ A) for A, _ in model.terms]
        pairs = [(c, c.conj().T @ c) for c in model.c_ops]
        actions.append(lambda r: sum(c @ r @ c.conj().T - (n @ r + r @ n) / 2 for c, n in pairs))
    else:
        basis = [*np.eye(size), *1j * np.eye(size)]
        actions = [lambda psi, A=A: -1j * A @ psi for A, _ in model.terms]
    duals = [b / np.vdot(b, b) for b in basis]
    matrices = [[[np.vdot(d, act(b)).real for b in basis] for d in duals] for act in actions]
    return np.array(matrices), np.array(basis)


def by_heyoka(model):
    """Its batch mode, in real numbers, with the zeros left out and each product formed once."""
    import heyoka

    matrices, basis = _real_form(model)
    y = heyoka.make_vars(*(f"y{k}" for k in range(len(basis))))
    parameters = [heyoka.par[k] for k in range(len(model.args))]
    factors = [f(heyoka.time, *parameters) for f in model.functions(heyoka, model.args)] + [1.0]
    system = []
    for row, variable in enumerate(y):
        parts = [
            factor * heyoka.sum([float(G[row, k]) * y[k] for k in np.flatnonzero(G[row])])
            if isinstance(factor, float | int)
            else heyoka.sum([float(G[row, k]) * (factor * y[k]) for k in np.flatnonzero(G[row])])
            for G, factor in zip(matrices, factors, strict=False)
            if G[row].any()
        ]
        system.append((variable, heyoka.sum(parts)))
    values = np.array([*model.args.values()])

    def solver(tol, width, longest):
        start = np.repeat(np.eye(len(y))[:, :1], width, axis=1)
        integrator = heyoka.taylor_adaptive_batch(system, start, tol=tol, fast_math=True)
        state, own, limit = integrator.state, integrator.pars, {}
        limit = {"max_delta_t": longest} if longest < np.inf else {}

        def run():
            found = np.empty((len(y), values.shape[1]))
            for k in range(0, values.shape[1], width):
                integrator.set_time(model.span[0])
                state[:], own[:] = start, values[:, k : k + width]
                integrator.propagate_until(model.span[1], **limit)
                found[:, k : k + width] = state
            return np.tensordot(found.T, basis, 1)

        return run

    def ladder(width, longest):  # Its order changes only every 0.87 decades.
        return (solver(tol, width, longest) for tol in np.exp(-2.0 * np.arange(2, 19) + 0.01))

    simd = heyoka.recommended_simd_size()
    return itertools.starmap(ladder, itertools.product([simd, 2 * simd], {model.longest, np.inf}))


def by_dynamiqs(model):
    """Dopri8, on all members at once."""
    import dynamiqs as dq
    import jax
    import jax.numpy as jnp

    dq.set_precision("double")
    dq.set_progress_meter(False)
    functions, psi0 = model.functions(jnp, model.args), model.psi0[:, None] + 0j

    def solver(tol):
        method = dq.method.Dopri8(rtol=tol, atol=tol)

        @jax.jit
        def solve(*values):
            ones = jnp.ones_like(values[0])
            parts = [
                dq.modulated(lambda t, f=f: f(t, *values) * ones, jnp.asarray(A, complex))
                for f, (A, _) in zip(functions, model.terms, strict=True)
            ]
            H, times = sum(parts[1:], parts[0]), jnp.array(model.span, float)
            if model.c_ops:
                c_ops = [jnp.asarray(c, complex) for c in model.c_ops]
                return dq.mesolve(H, c_ops, psi0, times, method=method).final_state.to_jax()
            return dq.sesolve(H, psi0, times, method=method).final_state.to_jax()[..., 0]

        return lambda: np.asarray(solve(*model.args.values()))

    return [map(solver, TOLERANCES[12::3])]


def by_qutip(model):
    """Coefficients compiled by Cython, and one solver for all members."""
    import Cython  # noqa: F401

    first = {name: float(values[0]) for name, values in model.args.items()}
    terms = [[qutip.Qobj(A), text.replace("sech", "1/cosh")] for A, text in model.terms]
    H, psi0 = qutip.QobjEvo(terms, args=first), qutip.Qobj(model.psi0)
    c_ops = [qutip.Qobj(c) for c in model.c_ops]

    def solver(method, tol):
        options = {"method": method, "atol": tol, "rtol": tol, "nsteps": 10**7}
        options |= {"max_step": model.longest} if model.longest < np.inf else {}
        options["normalize_output"] = False
        one = (
            qutip.MESolver(H, c_ops, options=options)
            if c_ops
            else qutip.SESolver(H, options=options)
        )

        def run():
            members = zip(*(values.tolist() for values in model.args.values()), strict=True)
            runs = (
                one.run(psi0, model.span, args=dict(zip(first, v, strict=True))) for v in members
            )
            return np.array([result.final_state.full().squeeze() for result in runs])

        return run

    return [map(partial(solver, method), TOLERANCES[12::3]) for method in ("vern7", "vern9")]
