"""Every spelling through every call, on one model of each kind. The survey draws more."""

import pytest

from tests.survey.judging import generator
from tests.survey.of_spellings import BATHS, SHAPES, SPELLINGS, disagreements


@pytest.mark.parametrize("bath", BATHS)
@pytest.mark.parametrize("shape", SHAPES)
def test_every_spelling_gives_one_answer_in_every_call(shape, bath):
    found = dict(disagreements(generator(shape + bath, 0), shape, bath, SPELLINGS))
    assert len(found) > 5 * len(SPELLINGS)
    assert {name: distance for name, distance in found.items() if not distance < 4e-10} == {}
