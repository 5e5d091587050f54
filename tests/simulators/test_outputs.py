"""The files in which programs leave their outputs."""

import numpy as np
import pytest

from eki.simulators.command_outputs import read_outputs


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 2.5D0\n3\n", [1, 2.5, 3]),
        ("1,2,3\n", [1, 2, 3]),
        ("# run 4\nheads\n1.0\n2.5\n3\n", [1, 2.5, 3]),
        ("a = 1\nb = 2.5\n", {"a": 1, "b": 2.5}),
        ("name,value\na,1\nb,2.5\n", {"a": 1, "b": 2.5}),
        ('{"a": 1}', {"a": 1}),
    ],
)
def test_a_programs_outputs_are_read_in_order_or_by_name(tmp_path, text, expected):
    (path := tmp_path / "outputs.txt").write_text(text)
    found = read_outputs(path)
    assert (found if isinstance(found, dict) else np.ravel(found).tolist()) == expected
