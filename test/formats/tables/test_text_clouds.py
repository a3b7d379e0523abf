"""Text as people save it gives the same points as a clean file, or a message that names the cause."""

import numpy as np
import pytest
from helpers.cloud_samples import POINTS, lines, pcd, ply
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

from hough_registration_ros.formats.cloud_files import CloudFileError, read_cloud
from hough_registration_ros.formats.text import TextError, read_text

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("text") / "cloud.txt"


@settings(max_examples=60)
@given(
    points=arrays(np.float64, st.tuples(st.integers(1, 5), st.just(3))),
    dialect=st.sampled_from([(",", "."), (", ", "."), (" ", "."), ("\t", "."), (";", "."), (";", ",")]),
    order=st.permutations(range(4)),
    title=st.sampled_from(["", "Survey of hall 3\n\n", "# exported\n"]),
    encoding=st.sampled_from([*ENCODINGS, "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
)
def test_any_points_survive_any_way_of_saving(file, points, dialect, order, title, encoding, newline):
    separator, mark = dialect
    rows = [["X", "Y", "Z", "label"]]
    rows += [[*(repr(value).replace(".", mark) for value in point), "S\xe4ule"] for point in points.tolist()]
    text = title + lines(([row[index] for index in order] for row in rows), separator)
    file.write_bytes(text.replace("\n", newline).encode(encoding))
    assert_array_equal(read_cloud(file), points)


@pytest.mark.parametrize(
    "text",
    [
        "1,5 2 3\n4 5 -6\n",
        "My first scan\n1.5 2 3\n4\t5   \u22126",
        "//X,Y,Z\n1.5,2,3\n,,\n# pause\n4,5,-6,\n",
        '"","x","y","z"\n"0","1,5","2","3"\n"1",4,5,-6\n',
        "z (m) y (m) x (m)\n3 2 1.5\n-6 5 4\n",
        "Name;Northing;Easting;Height\nby the door;2;1,5;3\n;5;4;-6\n",
        "x\ty\tnote\tz\n1.5\t2\t\t3\n4\t5\ta b\t-6\n",
        "x,y,z,time\n[m],[m],[m],[s]\n1.5,2,3,0\n4,5,-6,0\n",
        "sep=;\nx;y;z\n1.5;2;3\n4;5;-6\n",
        "1\n1.5 2 3 -900\n1\n4 5 -6 12\n",
    ],
)
def test_tables_as_tools_export_them(file, text):
    file.write_text(text, "utf-8")
    assert read_cloud(file).tolist() == [[1.5, 2, 3], [4, 5, -6]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2 3\n\n4 5", "line 3 has 2 values, not 3.*truncated"),
        ("1 2\n4 5 6\n", "line 1 has 2 values"),
        ("1 oops 3\n4 5 6\n", "line 1: y must be a plain number.*'oops'"),
        ("x,y,z\nn/a,n/a,n/a\n4,5,6\n", "line 2: x must be"),
        ("#DIV/0!,2,3\n4,5,6\n", "line 1: x must be.*DIV"),
        ("x,y,z\n1,2,3\n#N/A,5,6\n", "line 3: x must be.*N/A"),
        ("x;y;z\n1 234,5;2 345,5;3\n", "thousands separator, not '1 234,5'"),
        ("x,y,z\n1,,3\n", "line 2: y must be"),
        ("x,y,z\n1,5,2,5,3,5\n", "line 2 has 6 values, not 3"),
        ("x;y;z\n1.234,5;2;3\n", "thousands separator, not '1.234,5'"),
        ("1,5;2;3\n1.234;2;3\n", "line 1 has a comma.*line 2 has a point"),
        ("1,234\t2\t3\n", "could mark decimals or thousands"),
        ("a,b,c\n1,2,3\n", "does not name x, y and z"),
        ("x,y,z,X\n1,2,3,4\n", "2 fields named x"),
        (lines([number, 0.5, 2, 3] for number in range(9)), "row numbers"),
        ("3\n1 2 3\n4 5 6\n", "announces 3 points, but 2 follow"),
        ("Dear reader\n", "no line with three numbers"),
    ],
)
def test_a_damaged_or_ambiguous_table_is_refused(file, text, cause):
    file.write_text(text, "utf-8")
    with pytest.raises(CloudFileError, match=cause):
        read_cloud(file)


def test_a_nan_from_windows_is_a_nan(file):
    file.write_text("1.#QNAN -1.#IND00 -nan(ind)\n1 2 3\n")
    assert_array_equal(read_cloud(file), [[np.nan] * 3, [1, 2, 3]])


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_ascii_pcd_ply_and_plain_text_may_be_saved_on_windows(tmp_path, encoding):
    for name, data in (("cloud.pcd", pcd("ascii")), ("cloud.ply", ply("ascii"))):
        text = data.decode("latin-1")
        (tmp_path / name).write_bytes(text.replace("\n", "\r\n").encode(encoding))
        assert_array_equal(read_cloud(tmp_path / name), POINTS)
        assert read_text(tmp_path / name) == text


def test_text_in_an_unknown_code_page_or_no_file_is_refused(file):
    file.write_bytes(b"frame: caf\xe9\n")
    with pytest.raises(TextError, match=r"cloud\.txt: byte 10 .* UTF-8"):
        read_text(file)
    with pytest.raises(TextError, match=r"absent: No such file"):
        read_text(file.with_name("absent"))
