"""Observations as people save them."""

import contextlib

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import eki
from eki.files.arrays import read_array

CLEAN = "name,value,sd\nété,1.5,0.001\nb 2,-1234.25,0.5\n"


EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


any_file = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=200)


def read(folder, content, **options):
    (path := folder / "my data.csv").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    return eki.observations_from_file(path=path, **options)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace("b 2", '"b 2"').replace(",", "   "),
        CLEAN.replace("name,value,sd", " Name , VALUE (V) ,Sd,"),
        "Run 7, the value of each probe\n\n" + CLEAN,
        "# made by hand\n" + CLEAN.replace("\nb", "\n,,\n\n% second\nb"),
        "# " + CLEAN,
        CLEAN.replace("sd\n", "sd\n,(V),[V]\n"),
        CLEAN.replace("0.001", "1.0D-3").replace("-", "\u2212"),
        CLEAN.replace("-1234.25", '"-1,234.25"'),
        EUROPEAN,
        "sep=;\n" + EUROPEAN.replace("1234", "1.234"),
        'sd,note,value,name\n0.001,"two\nlines",1.5,été\n0.5,,-1234.25,b 2',
    ],
)
def test_a_file_as_people_save_it_gives_the_clean_result(tmp_path, content):
    data = read(tmp_path, content)
    assert (data.names, data.y.tolist(), data.noise.sd.tolist()) == (
        ["été", "b 2"],
        [1.5, -1234.25],
        [0.001, 0.5],
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("0.5", "0"), "line 3: sd is 0"),
        (CLEAN.replace("0.5", ""), "line 3: sd is missing"),
        (CLEAN.replace("b 2", "été"), "line 3: the name 'été' is repeated from line 2"),
        (CLEAN.replace("1.5", "1.5x"), "line 2: '1.5x' is not a number"),
        (CLEAN.replace("1.5", "1,5"), "line 2: expected 3 cells.*decimal commas"),
        (CLEAN.replace("1.5", "inf"), "line 2: the value is infinite"),
        ("value;sd\n1.234;2\n", "line 2.*decimals or thousands"),
        ("1,5\n2,25\n", "one number or two"),
        ("1.0 0.1\n2.0 0.1\n", "add a header"),
        ("value\n1\n", "no other noise is given"),
        ("value,sd\n", "no rows"),
        ("value,sd\n#DIV/0!,1\n2,1\n", "line 2: '#DIV/0!' is not a number"),
        ("1.5x\n2\n", "line 1: '1.5x' is not a number"),
        (b"PK\x03\x04", "save it as CSV"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(eki.InputError, match=f"my data.csv.*{message}"):
        read(tmp_path, content)


def test_noise_may_come_from_the_config(tmp_path):
    data = read(tmp_path, "Depths\n40\nNaN\n0\n", noise_sd=3, relative_noise=0.1)
    np.testing.assert_equal([data.y, data.noise.sd], [[40, np.nan, 0], [5, 3]])
    np.savetxt(path := tmp_path / "gamma.txt", [[4, 1], [1, 1]])
    whitened = read(tmp_path, "1\n2\n", covariance=path).noise.whiten(np.eye(2))
    np.testing.assert_allclose(whitened @ whitened.T, np.linalg.inv([[4, 1], [1, 1]]))
    np.savetxt(path, [[1, 2], [2, 1]])
    with pytest.raises(eki.InputError, match=r"gamma.txt.*not positive definite, from row 2"):
        read(tmp_path, "1\n2\n", covariance=path)


def test_binary_files_are_read_and_never_unpickled(tmp_path):
    variables = {"value": [1.0, 2], "sd": [0.1, 0.2], "name": ["a", "bb"]}
    np.savez(tmp_path / "y.npz", **variables)
    savemat(tmp_path / "y.mat", variables)
    for name in ("y.npz", "y.mat"):
        data = eki.observations_from_file(path=tmp_path / name)
        assert [data.y.tolist(), data.noise.sd.tolist(), data.names] == list(variables.values())
    np.save(path := tmp_path / "y.npy", np.array([{}], dtype=object))
    with pytest.raises(eki.InputError, match="never unpickled"):
        eki.observations_from_file(path=path, noise_sd=1)


@any_file
@given(
    st.binary(max_size=60)
    | st.text('valuesd,;\t "#\n.0123e-', max_size=40).map(lambda t: f"value,sd\n{t}".encode())
    | st.text('value,;\t "#\n.0123e-', max_size=40).map(str.encode),
    st.sampled_from(["csv", "csv", "csv", "npy", "npz", "mat"]),
)
def test_any_bytes_give_numbers_or_our_own_error(tmp_path, content, suffix):
    (path := tmp_path / f"y.{suffix}").write_bytes(content)
    with contextlib.suppress(eki.InputError):
        assert np.isfinite(eki.observations_from_file(path=path, noise_sd=1).y).any()
    with contextlib.suppress(eki.InputError):
        assert read_array(path).dtype == np.float64
