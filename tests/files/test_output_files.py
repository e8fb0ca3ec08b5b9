import pytest

from laxqm._files._output_files import replacing


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError])
def test_a_file_is_replaced_whole_or_not_at_all(failure, tmp_path):
    file = tmp_path / "u.csv"
    file.write_text("old")
    with pytest.raises(failure), replacing(file) as scratch:
        scratch.write_text("half")
        raise failure
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
    with replacing(file) as scratch:
        scratch.write_text("new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]
