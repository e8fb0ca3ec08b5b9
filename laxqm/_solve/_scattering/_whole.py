"""The whole S of one Hamiltonian, by the scatterer that serves its options."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._core._errors import InputError, offering_loss, warn_if_above
from ..._core._progress import stage
from ..._hamiltonian._hamiltonian import Hamiltonian
from ..._qutip._runs import Settings, solver_context
from .._many_digits._scatterer import Accuracy, PreciseScatterer
from ._dephased import DephasedScatterer
from ._lossy import LossyScatterer
from ._result import Scattering
from ._scatterer import Scatterer
from ._sectors import SectorScatterer, sectors_of

_HOW_TO_ALLOW_LOSS = "say hermitian=False, or hermitian = false in a model file"


def whole_scattering(
    H: Hamiltonian,
    hermitian: bool,
    c_ops: Sequence[Hamiltonian],
    settings: Settings,
    accuracy: Accuracy | None = None,
) -> Scattering:
    """S, with a warning if it misses its tolerance."""
    scatterer: Scatterer | SectorScatterer
    with solver_context(), stage("Scattering"), offering_loss(_HOW_TO_ALLOW_LOSS):
        if accuracy is not None:
            accuracy.check_options(H, hermitian, bool(c_ops), settings.method)
            scatterer = PreciseScatterer(H, settings, accuracy)
        elif c_ops or len(sectors := sectors_of(H)) == 1:
            scatterer = scatterer_for(H, hermitian, c_ops, settings)
        else:
            kind = Scatterer if hermitian else LossyScatterer
            scatterer = SectorScatterer(H, sectors, kind, settings)
        result = scatterer.scattering()
    if result.stable.any():
        what = "the probabilities" if c_ops else "S"
        warn_if_above(settings.tol, result.error, what, scatterer.reason)
    if H.labels is None:
        return result
    bases = (
        basis / np.linalg.norm(basis, axis=0)
        for basis in (result.initial_basis, result.final_basis)
    )
    return replace(result, labels=H._labels_in(*bases))


def scatterer_for(
    H: Hamiltonian, hermitian: bool, c_ops: Sequence[Hamiltonian], settings: Settings
) -> Scatterer:
    """The one that serves these options."""
    if not c_ops:
        return (Scatterer if hermitian else LossyScatterer)(H, settings)
    if not hermitian:
        raise InputError(
            "c_ops and hermitian=False do not go together in scatter: one gives probabilities, and "
            "the other amplitudes. For both, use evolve between finite times."
        )
    return DephasedScatterer(H, c_ops, settings)
