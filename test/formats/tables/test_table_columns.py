"""Which columns of a table are x, y and z: as programs name them, as the user says, or a refusal."""

import tracemalloc

import numpy as np
import pytest
from helpers.cloud_samples import lines
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from hough_registration_ros.formats.cloud_files import (
    CloudFileError,
    read_cloud,
    read_cloud_file,
    write_cloud,
)
from hough_registration_ros.formats.tables import rows as text_rows

POINTS = np.random.default_rng(0).uniform(-9.0, 9.0, (12, 3)).round(3)
OUSTER = "# frame num: 0\n# TIMESTAMP (ns), ROW, MEASUREMENT_ID, REFLECTIVITY (%), X1 (m), Y1 (m), Z1 (m)"


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")

    def save(header, row, points=POINTS, name="cloud.txt"):
        """In `row`, n counts from 0, gap counts with gaps, t is a time, and note is a description or none."""
        rows = (
            row.format(
                x=x, y=y, z=z, n=n, gap=1001 + n + n // 5, t=n / 8, note=["", "oak", "top of kerb 2"][n % 3]
            )
            for n, (x, y, z) in enumerate(points.tolist())
        )
        (folder / name).write_text("\n".join([header, *rows, ""]), "utf-8")
        return folder / name

    return save


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (",0,1,2", "{n},{x},{y},{z}"),
        ("0,1,2", "{x},{y},{z}"),
        ("0 1 2 3", "{x} {y} {z} {n}"),
        (",0.0,1.0,2.0", "{n},{x},{y},{z}"),
        ("\t0\t1\t2\tlabel", "{gap}\t{x}\t{y}\t{z}\t{note}"),
        (",Unnamed: 0,0,1,2", "{n},{gap},{x},{y},{z}"),
        (" 0 1 2", "{n} {x} {y} {z}"),
        (" x y z", "{n} {x} {y} {z}"),
        (" x y z", "{gap} {x} {y} {z}"),
        (",0,1,2,", "{n},{x},{y},{z},"),
        ("id,x,y,z,t,", "{n},{x},{y},{z},{t},"),
        ("1,2,3", "{x},{y},{z}"),
        ("id,2,3,4", "{gap},{x},{y},{z}"),
        ("%time,field.x,field.y,field.z", "{t},{x},{y},{z}"),
        ("//X Y Z Coord. Z", "{x} {y} {z} {t}"),
        ("Name,Northing,Easting,RL", "{gap},{y},{x},{z}"),
        ("Point,Grid Easting (m),Grid Northing (m),Ortho Height (m)", "{gap},{x},{y},{z}"),
        (",x,y,z", "{gap},{x},{y},{z}"),
        ('"","V1","V2","V3"', '"{n}",{x},{y},{z}'),
        ('"x" "y" "z"', '"{n}" {x} {y} {z}'),
        ("column_0,column_1,column_2", "{x},{y},{z}"),
        (OUSTER, "991587364520,{n},0,85,{x},{y},{z}"),
        (OUSTER + ", RANGE2 (mm), X2 (m), Y2 (m), Z2 (m)", "991587364520,{n},0,85,{x},{y},{z},0,0,0,0"),
        ('"intensity","Points_m_XYZ:0","Points_m_XYZ:1","Points_m_XYZ:2"', "{n},{x},{y},{z}"),
        ("Point ID,Points_0,Points_1,Points_2,Points_Magnitude", "{n},{x},{y},{z},1.5"),
        ("//X Y Z Scalar field\n12", "{x} {y} {z} {t}"),
        ("//X;Y;Z;Rf;Gf;Bf", "{x};{y};{z};0.1;0.2;0.3"),
        ("# time x y z", "{t} {x} {y} {z}"),
        ("P,N,E,Z,D", "{gap},{y},{x},{z},{note}"),
        ("Point East North Elev Code", "P{n} {x} {y} {z} {note}"),
        ("Name;Easting [m];Northing [m];Altitude [m];Lat;Lon", "P{n};{x};{y};{z};46.5;9.8"),
        ("# exported by my tool", "{x} {y} {z} {n}"),
        ("# origin lat 46.5 lon 9.8", "{x} {y} {z}"),
        ("", "{x} {y} {z} {note}"),
        ("", "{x},{y},{z},{note}"),
    ],
)
def test_tables_as_programs_write_them(table, header, row):
    assert_array_equal(read_cloud(table(header, row)), POINTS)


@pytest.mark.parametrize(
    ("header", "row", "cause", "columns"),
    [
        ("", "{gap},{x},{y},{z}", "point numbers.*header", (2, 3, 4)),
        ("", "{gap} {y} {x} {z} {note}", "point numbers", (3, 2, 4)),
        ("", "7 {x} {y} {z}", "point numbers", (2, 3, 4)),
        ("", "991587364520,{n},5,{x},{y},{z}", "times", (4, 5, 6)),
        ("", "{t} {x} {y} {z} 0 0 0 1", "times", (2, 3, 4)),
        ("", "1700000000.{gap} {x} {y} {z}", "times", (2, 3, 4)),
        ("0 1 2 3", "{gap} {x} {y} {z}", "point numbers", (2, 3, 4)),
        ("id x y z", "{n} {x} {y} {z} {t}", "5 values, not 4", (2, 3, 4)),
        ("x y z", "{t} {x} {y} {z}", "4 values, not 3", (2, 3, 4)),
        ("X (Northing),Y (Easting),Z", "{y},{x},{z}", "mirrors", (2, 1, 3)),
        ("", "P{n},{x},{y},{z}", "names of points, such as 'P0'", (2, 3, 4)),
        (",0,1,2,3", "{n},{gap},{x},{y},{z}", "point numbers", (3, 4, 5)),
        ("Nr;Rechts;Hoch;H\xf6he", "{gap};{x};{y};{z}", "does not name x, y", ("rechts", "Hoch", "H\xf6he")),
        ("# range azimuth elevation", "{x} {y} {z}", "does not name x, y", (1, 2, 3)),
        ("a (m),b (m),c (m)", "{z},{y},{x}", "does not name x, y", ("c (m)", "b", "a")),
        ("x1,y1,z1,x2,y2,z2", "0,0,0,{x},{y},{z}", "two points", ("x2", "y2", "z2")),
        ("east,north,height,elevation", "{x},{y},1,{z}", "2 fields named z", (1, 2, 4)),
        ("Point ID X Y Z", "{gap} {x} {y} {z}", "4 values, not 5", (2, 3, 4)),
        ("x (m),y (m),z (mm)", "{x},{y},{z}", "different units", (1, 2, 3)),
    ],
)
def test_a_table_that_could_mean_two_things_is_refused_until_the_user_says(
    table, header, row, cause, columns
):
    with pytest.raises(CloudFileError, match=cause):
        read_cloud(table(header, row))
    assert_array_equal(read_cloud_file(table(header, row), columns=columns).points, POINTS)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ((0, 1, 2), "numbers from 1"),
        ("xxy", "different"),
        ((2, 3, 9), "4 columns"),
        ("xyw", "no header with"),
        ("xy", "three"),
    ],
)
def test_columns_that_are_not_there_are_refused(table, columns, cause):
    with pytest.raises(CloudFileError, match=cause):
        read_cloud_file(table("n,x,y,z", "{n},{x},{y},{z}"), columns=columns)


def test_what_only_looks_like_a_numbered_table_is_read(table):
    by_x, millimetres = POINTS[POINTS[:, 0].argsort()], (1000 * POINTS).round()
    assert_array_equal(read_cloud(table("", "{x} {y} {z} 0.25", by_x)), by_x)
    assert_array_equal(read_cloud(table("", "{x} {y} {z} 0.36 0.48 0.8", millimetres)), millimetres)
    assert read_cloud(table("0 1 2", "{n} 4 5")).tolist()[:2] == [[0, 1, 2], [0, 4, 5]]
    with pytest.raises(CloudFileError, match="a point or a header"):
        read_cloud(table("0,1,2", "{n},4,5"))


@pytest.mark.parametrize(
    "header", ["0.0,1.0,2.0", "0.000\t1.000\t2.000", "0.0 1.0 2.0", "0,0;1,0;2,0", "0e+00,1e+00,2e+00"]
)
@pytest.mark.parametrize("columns", [None, (1, 2, 3)])
def test_float_labels_of_pandas_are_never_read_as_a_point(table, header, columns):
    separator = next(each for each in ";\t ," if each in header)
    file = table(header, separator.join(["{x}", "{y}", "{z}"]))
    file.write_text(file.read_text().replace(".", "," if separator == ";" else "."))
    with pytest.raises(CloudFileError, match=r"line 1, .*a point or a header"):
        read_cloud_file(file, columns=columns)


def test_a_first_point_that_only_resembles_float_labels_is_read(table, tmp_path):
    assert read_cloud(table("1.0,2.0,3.0", "{x},{y},{z}"))[0].tolist() == [1, 2, 3]
    assert read_cloud(table("0.0,1.0,2.0,0.5", "{x},{y},{z},0.25"))[0].tolist() == [0, 1, 2]
    assert read_cloud(table("0.0 1.0 2.0", "{n}.0 4.0 5.0"))[0].tolist() == [0, 1, 2]
    for name in ("written.xyz", "written.csv"):
        write_cloud(tmp_path / name, points := [[0, 1, 2], *POINTS])
        assert_array_equal(read_cloud(tmp_path / name), points)


@settings(max_examples=60)
@given(
    ids=st.lists(st.integers(0, 10**6), min_size=3, max_size=40),
    low=st.sampled_from([-5000, 300]),
    style=st.sampled_from(["%d", "%.1f"]),
)
def test_whole_millimetres_after_ids_in_any_order_need_their_columns_named(table, ids, low, style):
    millimetres = np.random.default_rng(0).integers(low, 5000, (len(ids), 3))
    np.savetxt(file := table("", ""), np.column_stack([ids, millimetres]), style)
    with pytest.raises(CloudFileError, match=r"point numbers.*--columns"):
        read_cloud(file)
    assert_array_equal(read_cloud_file(file, columns=(2, 3, 4)).points, millimetres)


@pytest.mark.parametrize(("low", "brightest"), [(-5000, 65535), (0, 255)])
def test_whole_millimetres_before_an_intensity_are_read(table, low, brightest):
    rows = np.random.default_rng(0).integers([low] * 3 + [0], [5000] * 3 + [brightest], (500, 4))
    np.savetxt(file := table("", ""), rows, "%d")
    assert_array_equal(read_cloud(file), rows[:, :3])


def test_point_numbers_in_any_order_are_noticed_where_decimals_do_not_tell(table):
    survey = POINTS + np.array([512_345, 5_403_210, 312])
    for row, points in [("{x:.0f},{y:.0f}", survey), ("{x},{y}", survey[:2])]:
        with pytest.raises(CloudFileError, match="map coordinates follow"):
            read_cloud(table("", "{z}," + row + ",{t}", points))
    millimetres = np.random.default_rng(0).integers(-5000, 5000, (100, 3))
    np.savetxt(file := table("", ""), np.column_stack([np.arange(100) * 37 % 100, millimetres]), "%d")
    with pytest.raises(CloudFileError, match="point numbers"):
        read_cloud(file)
    for place in [(512_345, 5_403_210, 312), (4.3e6, 7.5e5, 4.6e6)]:  # UTM, and from the Earth's centre.
        assert_array_equal(read_cloud(table("", "{x} {y} {z} {n}", POINTS + place)), POINTS + place)


def test_a_table_or_grid_with_a_row_for_each_axis_is_refused(tmp_path):
    np.savetxt(tmp_path / "rows.txt", np.tile(POINTS.T, 5))
    np.save(tmp_path / "planes.npy", np.tile(POINTS.T[:, None], (1, 20, 1)))
    for name in ("rows.txt", "planes.npy"):
        with pytest.raises(CloudFileError, match="transposed"):
            read_cloud(tmp_path / name)


def test_the_empty_cells_of_pandas_are_a_point_of_nan(table):
    assert_array_equal(read_cloud(table(",0,1,2\n0,,,", "{gap},{x},{y},{z}")), [[np.nan] * 3, *POINTS])


@settings(max_examples=40)
@given(
    place=st.tuples(st.floats(1, 80) | st.floats(-80, -1), st.floats(-179, 179)),
    metres=st.sampled_from([(5, 1), (100, 0), (100, 3), (5000, 200), (100, 0.02)]),
    layout=st.sampled_from(
        [
            ("B L H", "{x} {y} {z}"),
            ("", "{y},{x},{z},{n}"),
            ("X,Y,Z", "{y},{x},{z}"),
            ("", "{gap},{x},{y},{z}"),
        ]
    ),
)
def test_degrees_are_refused_wherever_the_site_is(table, place, metres, layout):
    width, height = metres
    site = POINTS / 18 * (width / 111e3, width / 111e3, height) + (*place, 400.0)
    with pytest.raises(CloudFileError, match=r"latitude.*project them"):
        read_cloud(table(*layout, site))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("lat lon alt", "{x} {y} {z}"),
        ("# Longitude (deg), Latitude (deg), Z", "{x},{y},{z}"),
        ("id;gps_lat;gps_lng;h\n;deg;deg;m", "{n};{x};{y};{z}"),
        ("X (deg),Y (deg),Z (m)", "{x},{y},{z}"),
        ("", "46.5{n}N,9.8{n}E,{z}"),
        ("Latitude,Longitude,Height", "46d30'N,9d48'E,{z}"),
    ],
)
def test_a_header_of_degrees_is_refused_whatever_the_values(table, header, row):
    with pytest.raises(CloudFileError, match=r"latitude.*project them"):
        read_cloud(table(header, row))


def test_degrees_are_refused_in_any_format_and_a_mast_is_not(table, tmp_path):
    write_cloud(tmp_path / "site.ply", site := POINTS * (1e-5, 1e-5, 1.0) + (46.5, 9.8, 400.0))
    with pytest.raises(CloudFileError, match="latitude"):
        read_cloud(tmp_path / "site.ply")
    with pytest.raises(CloudFileError, match="latitude"):
        read_cloud_file(table("", "{x} {y} {z}", site), columns=(2, 1, 3))
    for shape, place in [((0.005, 0.005, 1), 0.0), ((0.03, 0.03, 1), 20.0), ((1e-4, 1e-4, 1e-4), 5.0)]:
        assert_array_equal(
            read_cloud(table("", "{x} {y} {z}", POINTS * shape + place)), POINTS * shape + place
        )
    wire = POINTS * (0.005, 0.005, 1) + 20.0
    assert_array_equal(read_cloud_file(table("", "{x} {y} {z}", wire), columns=(1, 2, 3)).points, wire)


@pytest.mark.parametrize(
    ("name", "rest", "fields"),
    [
        ("a.asc", "9", "column_4"),
        ("a.tsv", "9", "column_4"),
        ("a.xyzn", "0 0 1", "nx ny nz"),
        ("a.xyzrgb", "0 0 1", "red green blue"),
    ],
)
def test_an_extension_may_say_what_the_other_columns_are(table, name, rest, fields):
    cloud = read_cloud_file(table("", "{x} {y} {z} " + rest, name=name))
    assert cloud.fields == ("x", "y", "z", *fields.split())
    assert_array_equal(cloud.points, POINTS)


@settings(max_examples=40)
@given(
    block=st.integers(1, 200),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    dialect=st.sampled_from([(",", "."), (" ", "."), (";", ","), ("\t", ",")]),
    gaps=st.dictionaries(st.integers(1, 11), st.sampled_from(["", " ", "# 1 2 3 4", ",,"]), max_size=3),
    damaged=st.integers(1, 11),
)
def test_points_and_line_numbers_do_not_depend_on_where_blocks_end(
    table, block, newline, dialect, gaps, damaged
):
    (separator, mark), points, file = dialect, POINTS / 4, table("", "")
    rows = (
        lines(["a", *point] for point in points.tolist())
        .replace(".", mark)
        .replace(" ", separator)
        .split("\n")
    )
    texts = [
        separator.join("lxyz"),
        *(text for n, row in enumerate(rows) for text in [gaps.get(n), row] if text is not None),
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text_rows, "_BLOCK", block)
        file.write_bytes(newline.join(texts).encode())
        assert_array_equal(read_cloud(file), points)
        texts[number := texts.index(rows[damaged])] += separator + "5"
        file.write_bytes(newline.join(texts).encode())
        with pytest.raises(CloudFileError, match=f"line {number + 1} has 5 values"):
            read_cloud(file)


@pytest.mark.parametrize(("first", "last"), [("1,5", "1.234"), ("1.5", "1,234")])
def test_a_second_decimal_mark_is_noticed_far_down(table, first, last):
    file = table("", "")
    file.write_text(f"{first};2;3\n" * 40_000 + f"{last};2;3\n")
    with pytest.raises(CloudFileError, match=r"line 40001 .*one decimal mark"):
        read_cloud(file)


@pytest.mark.parametrize("separator", [";", "\t"])
def test_points_that_may_group_thousands_are_refused_until_the_user_says(table, separator):
    file = table("", "")
    file.write_text(lines([["2.465", "-4.143", "17"], ["986", "1.200", "0"]], separator))
    with pytest.raises(CloudFileError, match=r"'2\.465' could mark decimals or thousands"):
        read_cloud(file)
    assert read_cloud_file(file, columns=(1, 2, 3)).points[:, 0].tolist() == [2.465, 986]
    for second in ("986.000", "0.986", "9.86", "0"):
        file.write_text(lines([["2.465", "-4.143", "17"], [second, "1.200", "0"]], separator))
        assert read_cloud(file)[:, 0].tolist() == [2.465, float(second)]


def test_a_large_table_with_words_is_never_held_whole(table):
    file = table("", "")
    file.write_text(lines([*point, "traffic sign"] for point in POINTS) * 10_000)
    tracemalloc.start()
    try:
        points, peak = read_cloud(file), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_array_equal(points, np.tile(POINTS, (10_000, 1)))
    assert peak < 3 * points.nbytes
