"""The kernel cache and the thread pool."""

import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hough_registration_ros
from hough_registration_ros import Registrar, warm_up
from hough_registration_ros import simulation as sim
from hough_registration_ros.compute.workers import Workers

WARM_START = """
import sys, threading
import numpy as np
from numba.core.dispatcher import Dispatcher
from hough_registration_ros import register, simulation as sim, warm_up
from hough_registration_ros.registration.parallel_warm_up import compile_later_kernels

def versions():
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("hough_reg")]
    kernels = {item for module in modules for item in vars(module).values() if isinstance(item, Dispatcher)}
    assert not any(kernel.stats.cache_misses for kernel in kernels), "a kernel was compiled"
    return sum(len(kernel.signatures) for kernel in kernels)

scene = sim.hall(0)
scan, other = (sim.SPINNING_16.scan(scene, scene.sensor_pose(index), index) for index in (0, 1))
register(scan, other, threads=1)
assert threading.active_count() == 1, "threads=1 was not obeyed"
warm_up()
loaded = versions()
register(scan, scene.sample(0.2, 0), prior=scene.sensor_pose(0), source_up=(0, 0, 1), target_up=(0, 0, 1))
register(scene.sample(0.2, 0), scan[:3000], 1, refine=False, levels=1, threads=2)
register(scan, other, 0.6, matching="exhaustive", parameterization="prerotated")
register(scan * [1, 1, 0], other * [1, 1, 0])
assert versions() == loaded > 20, "warm_up left a kernel out"
compile_later_kernels()
assert versions() == loaded, "the parallel warm-up would make versions that nothing calls"
"""
ONE_KERNEL = """
import numpy as np
from hough_registration_ros.surface import voxels
means, _ = voxels.voxel_means(np.array([[0.2, 0, 0], [1.2, 0, 0]], np.float32), 1.0)
print(len(means), len(voxels._average.stats.cache_hits))
"""
PARALLEL_WARM_UP = """
import os, pathlib, subprocess, sys, time
from hough_registration_ros.registration.parallel_warm_up import parallel_warm_up

started, start = [], subprocess.Popen
def spy(words, **options):
    process = start(words, **options)
    if words[0] == sys.executable:  # NumPy 1.26 runs lscpu.
        started.append(process)
    return process
subprocess.Popen = spy
stored = lambda: any(pathlib.Path(os.environ["NUMBA_CACHE_DIR"]).rglob("correspondences.*.nbc"))
with parallel_warm_up(threads=2):
    while started and started[0].poll() is None and not stored():
        time.sleep(0.1)
print(len(started), *(value for process in started for value in (process.returncode, stored())))
"""
# Each leaves numba itself working.
CHANGES_IN_NUMBA = {
    "a class moved": """
import builtins, numba.core.caching as caching
builtins.IndexDataCacheFile = vars(caching).pop("IndexDataCacheFile")
""",
    "an attribute renamed": """
from numba.core.caching import Cache
del Cache.cache_path
""",
}


@pytest.mark.slow
def test_a_warm_start_compiles_nothing_and_warms_everything():
    warm_up()
    subprocess.run([sys.executable, "-c", WARM_START], check=True)


@pytest.mark.slow
def test_a_read_only_install_caches_elsewhere_and_notices_a_changed_helper(tmp_path):
    package = Path(hough_registration_ros.__file__).parent
    copy = shutil.copytree(package, tmp_path / package.name, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [copy, *filter(Path.is_dir, copy.rglob("*"))]:
        (folder / "__pycache__").touch()  # A file in the folder's place stops even root from writing there.
    environment = {**os.environ, "PYTHONPATH": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)

    def voxels_and_hits():
        return subprocess.check_output(
            [sys.executable, "-c", ONE_KERNEL], env=environment, cwd=tmp_path
        ).split()

    assert [voxels_and_hits(), voxels_and_hits()] == [[b"2", b"0"], [b"2", b"1"]]
    hashing = copy / "compute" / "hashing.py"
    hashing.write_text(hashing.read_text().replace("point[0] * per_cell", "point[0] * 0.0"))
    assert voxels_and_hits() == [b"1", b"0"]


def run_one_kernel(folder, before="", **variables):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder), **variables}
    return subprocess.check_output([sys.executable, "-c", before + ONE_KERNEL], env=environment).split()


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES_IN_NUMBA.values(), ids=CHANGES_IN_NUMBA)
def test_without_a_private_part_of_numba_its_public_cache_serves(tmp_path, change):
    assert [run_one_kernel(tmp_path, change) for _ in range(2)] == [[b"2", b"0"], [b"2", b"1"]]
    assert run_one_kernel(tmp_path) == [b"2", b"0"], "the change did not stop the package's own cache"


@pytest.mark.slow
def test_kernels_of_another_processor_are_neither_loaded_nor_replaced(tmp_path):
    assert run_one_kernel(tmp_path) == [b"2", b"0"]
    own = {file: file.read_bytes() for file in tmp_path.rglob("*.nb?")}
    plain = [run_one_kernel(tmp_path, NUMBA_CPU_NAME="generic") for _ in range(2)]
    assert plain == [[b"2", b"0"], [b"2", b"1"]]
    assert own and all(file.read_bytes() == content for file, content in own.items())


@pytest.mark.slow
def test_an_index_that_names_a_type_of_another_release_is_replaced(tmp_path):
    run_one_kernel(tmp_path)
    for index in tmp_path.rglob("*.nbi"):
        index.write_bytes(index.read_bytes().replace(b"Array", b"Older"))
    assert [run_one_kernel(tmp_path) for _ in range(2)] == [[b"2", b"0"], [b"2", b"1"]]


@pytest.mark.slow
def test_the_parallel_warm_up_fills_a_cold_cache_and_ends_with_its_block(tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    for expected in (b"1 -9 True\n", b"0\n"):  # The second start finds the cache warm.
        assert subprocess.check_output([sys.executable, "-c", PARALLEL_WARM_UP], env=environment) == expected


@given(st.integers(0, 500), st.integers(1, 50), st.integers(1, 4))
def test_a_split_covers_its_range_once_and_in_order(count, grain, threads):
    assert [i for piece in Workers(threads).split(range, count, grain=grain) for i in piece] == list(
        range(count)
    )


def test_nested_tasks_keep_to_the_thread_limit_and_pass_errors_on():
    workers, meeting = Workers(2), threading.Barrier(2, timeout=60)

    def task():
        meeting.wait()
        return workers.run([threading.get_ident] * 20)

    assert len({thread for threads in workers.run([task, task]) for thread in threads}) == 2
    with pytest.raises(ZeroDivisionError):
        workers.run([lambda: 1, lambda: 1 / 0, lambda: 2])


def test_one_registrar_serves_several_threads_at_once():
    scene = sim.furnished_room(0)
    target, *sources = (
        sim.SPINNING_32_WIDE.scan(scene, scene.sensor_pose(index), index) for index in range(4)
    )
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(Registrar(target, threads=2).register, sources))
    for source, result in zip(sources, together, strict=True):
        np.testing.assert_array_equal(result.transform, Registrar(target).register(source).transform)
