"""Matrices as people save them."""

import contextlib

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
