"""The paper's corrections, as it prints them. The full ones are tested by their convergence."""

import numpy as np

from laxqm import painleve as pii
from tests.survey.judging import unheard
from tests.systems import PAPER, gap


def same_state(data, shifted, x):
    one, other = (
        pii.asymptote(data, x, corrections="paper"),
        pii.asymptote(shifted, x, corrections="none"),
    )
    assert gap(one.u, pii.asymptote(data, x, corrections="none").u) > 1e-4
    assert max(gap(one.u, other.u), gap(one.du, other.du)) < 1e-12


def test_the_papers_correction_at_negative_x():
    eps, squares = PAPER.eps, PAPER.alpha**2
    sums = [sum(squares[k] / (eps[j] - eps[k]) for k in range(3) if k != j) for j in range(3)]
    delta = -squares / (4 * np.sqrt(400)) * sums
    same_state(PAPER, pii.Incoming(eps, alpha=PAPER.alpha, phases=PAPER.phases - delta), -400)


def test_the_papers_corrections_at_positive_x():
    data = pii.connect(PAPER)
    delta = -2 * data.rho**2 * np.sqrt(2 * data.eps / 400)
    delta[0] = -2 * np.pi * data.actions @ np.sqrt(data.eps / (2 * 400))
    shifted = pii.Outgoing(
        data.eps, sigma=data.sigma, actions=data.actions, phases=data.phases + delta
    )
    with unheard():
        same_state(data, shifted, 400)
