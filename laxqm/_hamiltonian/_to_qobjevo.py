"""Moved to ``_qutip/_to_qobjevo``."""

from .._qutip._to_qobjevo import *  # noqa: F403
