import pytest

import laxqm as lq
from laxqm._core._limits import Limit
from laxqm._core._report import Table, amplitude, as_html, fixed


def test_text_stays_text_in_every_part_of_a_page():
    page = as_html(["<i>", Table("<b>", ["<u>"], [["<s> & more"]])])
    for tag in "ibus":
        assert f"<{tag}>" not in page
        assert f"&lt;{tag}&gt;" in page
    assert "&amp; more" in page


def test_a_small_number_that_is_known_never_prints_as_zero():
    weak = lq.models.two_level(1e-12)
    assert "(1.00000+0.00000i)e-12" in str(weak.hamiltonian)
    assert "(-1.25331-1.25331i)e-12" in str(weak)
    assert "(-1.25-1.25i)e-12" in str(lq.scatter(weak.hamiltonian))
    assert "7.77304e-35" in str(lq.independent_crossings(lq.models.two_level(5).hamiltonian))
    assert (fixed(3e-12), fixed(3e-12, 1e-14), fixed(3e-15, 1e-14)) == (
        "3.00000e-12",
        "3.00e-12",
        "0.0000000000",
    )
    assert amplitude(5e-324j) == "(0.00000+4.94066i)e-324"


def test_a_value_is_told_from_the_limit_that_it_passes():
    with pytest.raises(lq.InputError, match=r"is 100\.0000001; the limit is 100\."):
        Limit("largest α", 100).check(100.0000001)


def test_a_list_is_a_list_in_a_notebook():
    page = as_html(["Two things\n- <b>one\n- two\nAfter them"])
    assert page == "<p>Two things</p><ul><li>&lt;b&gt;one</li><li>two</li></ul><p>After them</p>"
