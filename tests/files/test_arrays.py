"""Matrices as people save them."""

import contextlib

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import eki
from eki.files.arrays import read_array

any_file = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=200)


@any_file
@given(
    st.lists(st.lists(st.floats(-1e12, 1e12), min_size=3, max_size=3), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", "."), (" ", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["", "Frame 3 of 9\n", "# 1 2 3\n\n"]),
)
def test_a_matrix_is_read_rightly_or_refused(tmp_path, numbers, marks, encoding, title):
    lines = [
        marks[0].join(repr(number).replace(".", marks[1]) for number in row) for row in numbers
    ]
    (path := tmp_path / "matrix.txt").write_bytes((title + "\n".join(lines)).encode(encoding))
    with contextlib.suppress(eki.InputError):
        assert read_array(path).tolist() == numbers


@pytest.mark.parametrize(
    "title",
    [
        "Results",
        "Frame 3 of 9 in all",
        "16 electrodes in a ring",
        "Date: 2024-03-01",
        "*** RESULTS ***",
        "n = 3",
    ],
)
@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("label", [[], ["probe"], ["2024-03-01"]])
def test_titles_and_labels_are_no_part_of_a_matrix(tmp_path, title, separator, label):
    numbers = [[0.5, 1, 2], [3, -4, 5.25]]
    rows = [separator.join([*label, *map(str, row)]) for row in numbers]
    (path := tmp_path / "matrix.txt").write_text("\n".join([title, *rows, "Done"]))
    assert read_array(path).tolist() == numbers


@pytest.mark.parametrize("text", ["<0.01 2\n<0.01 3\n", "1.5V,2\n2.5V,3\n", "a 0,25\nb 1,25\n"])
def test_a_column_of_bad_numbers_is_not_dropped_as_labels(tmp_path, text):
    (path := tmp_path / "matrix.txt").write_text(text)
    with pytest.raises(eki.InputError, match=r"is not a number|one number or two"):
        read_array(path)
