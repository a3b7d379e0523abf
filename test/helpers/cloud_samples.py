"""One small cloud as the bytes of each file format, written without the package's own writers."""

import io
import struct

import numpy as np
import pytest

from hough_registration_ros.formats.bags.messages import cloud_message

POINTS = np.array([[1.5, -2.25, 3.0], [0.0, 0.0, 0.0], [-40.125, 5.5, 0.75], [7.0, 8.5, -9.25]] * 2)


def lines(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def pcd(storage, points=POINTS, size=4, claimed=None):
    """With a field of two values and padding before the coordinates, which are in reverse order."""
    count = claimed or len(points)
    header = (
        f"# .PCD v0.7\nVERSION 0.7\nFIELDS echo _ Z y x\nSIZE 2 1 {size} {size} {size}\nTYPE U U F F F\n"
        f"COUNT 2 3 1 1 1\nWIDTH {count}\nHEIGHT 1\nPOINTS {count}\nDATA {storage}\n"
    ).encode()
    if storage == "ascii":
        return header + lines([7, 7, 0, 0, 0, *point[::-1]] for point in points.tolist()).encode()
    records = np.ones(len(points), [("echo", "<u2", 2), ("_", "u1", 3), *((a, f"<f{size}") for a in "zyx")])
    records["x"], records["y"], records["z"] = points.T
    if storage == "binary":
        return header + records.tobytes()
    plain = b"".join(records[name].tobytes() for name in ("echo", "z", "y", "x"))
    packed = pytest.importorskip("lzf").compress(plain, 2 * len(plain) + 16)
    return header + struct.pack("<II", len(packed), len(plain)) + packed


def ply(storage, points=POINTS, faces=((0, 1, 2), (0, 1, 2, 3)), claimed=None):
    """With faces both before and after the vertices."""
    face = f"{len(faces)}\nproperty list uchar int vertex_indices\nproperty uchar red\n"
    vertex = "property uchar red\nproperty double x\nproperty double y\nproperty double z\n"
    header = (
        f"ply\nformat {storage} 1.0\ncomment caf\xe9\nelement hull {face}"
        f"element vertex {claimed or len(points)}\n{vertex}element face {face}end_header\n"
    ).encode("latin-1")
    if storage == "ascii":
        mesh = lines([len(face), *face, 9] for face in faces).encode()
        return header + mesh + lines([9, *point] for point in points.tolist()).encode() + mesh
    order = ">" if "big" in storage else "<"
    mesh = b"".join(struct.pack(f"{order}B{len(face)}iB", len(face), *face, 9) for face in faces)
    return header + mesh + b"".join(struct.pack(f"{order}B3d", 9, *point) for point in points) + mesh


def las(compressed, points=POINTS, version="1.2"):
    laspy = pytest.importorskip("laspy")
    survey = laspy.create(point_format=6 if version == "1.4" else 3, file_version=version)
    survey.header.scales, survey.header.offsets = np.full(3, 2.0**-10), np.floor(points[0])
    survey.x, survey.y, survey.z = points.T
    stream = io.BytesIO()
    survey.write(stream, do_compress=compressed, laz_backend=laspy.LazBackend.Lazrs)
    return stream.getvalue()


def ptx(scans):
    """From pairs of a pose and rows, each as a grid of one column."""
    return "".join(
        f"1\n{len(rows)}\n" + lines([pose[:3, 3], *pose.T[:3, :3], *pose.T]) + lines(rows)
        for pose, rows in scans
    ).encode()


def mesh(kind, vertices, faces):
    """`kind` is a file's name, such as ascii.stl. STL takes only triangles."""
    vertices = np.asarray(vertices, float)
    if kind == "binary.stl":
        facets = (struct.pack("<12x9f2x", *vertices[list(face)].flat) for face in faces)
        return (
            b"solid, as some programs start it".ljust(80) + struct.pack("<I", len(faces)) + b"".join(facets)
        )
    if kind == "ascii.stl":
        loops = (lines(["vertex", *vertices[corner]] for corner in face) for face in faces)
        facets = "".join(f"facet normal 0 0 0\nouter loop\n{loop}endloop\nendfacet\n" for loop in loops)
        return f"solid part 7\n{facets}endsolid part 7\n".encode()
    if kind.endswith(".obj"):
        rows = [["mtllib absent.mtl"], *(["v", *vertex] for vertex in vertices), ["vn 0 0 1"], ["# faces"]]
        return lines([*rows, *(["f", *(f"{corner + 1}//1" for corner in face)] for face in faces)]).encode()
    if kind.endswith(".off"):
        rows = [
            ["OFF"],
            [len(vertices), len(faces), 0],
            *vertices,
            *([len(face), *face, 255, 0, 0] for face in faces),
        ]
        return lines(rows).encode()
    return ply(kind.removesuffix(".ply"), vertices, faces)


SAMPLES = {
    "ascii.pcd": lambda: pcd("ascii"),
    "binary.pcd": lambda: pcd("binary"),
    "compressed.pcd": lambda: pcd("binary_compressed"),
    "ascii.ply": lambda: ply("ascii"),
    "little.ply": lambda: ply("binary_little_endian"),
    "big.ply": lambda: ply("binary_big_endian", faces=[(0, 1, 2)] * 3),
    "survey.las": lambda: las(False),
    "survey.laz": lambda: las(True),
    "recent.laz": lambda: las(True, version="1.4"),
    "message.cdr": lambda: cloud_message("/points", 0, "lidar", POINTS).data,
    "kitti.bin": lambda: np.pad(POINTS, [(0, 0), (0, 1)]).astype("<f4").tobytes(),
    "nuscenes.pcd.bin": lambda: np.pad(POINTS, [(0, 0), (0, 2)]).astype("<f4").tobytes(),
    "table.csv": lambda: ("x,y,z\n" + lines(POINTS.tolist(), ",")).encode(),
    "table.xyz": lambda: lines(POINTS.tolist()).encode(),
    "scan.ptx": lambda: ptx([(np.eye(4), np.pad(POINTS, [(0, 0), (0, 1)]))]),
    "table.pts": lambda: (f"{len(POINTS)}\n" + lines(POINTS.tolist())).encode(),
}
