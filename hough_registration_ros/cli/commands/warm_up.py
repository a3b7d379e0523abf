"""The warm-up command: compile the kernels into the cache, as a step of an install or an image's build."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The cache holds for one kind of CPU. NUMBA_CACHE_DIR chooses its folder."


def run(arguments: argparse.Namespace) -> int:
    from ...compute.jit import cache_faults
    from ...registration.warm_up import warm_up

    if not cache_faults:
        print("Compiling the kernels that are not in the cache. All of them take up to a minute.", flush=True)
        warm_up()
    if cache_faults:
        raise OSError(
            f"cannot store the kernels ({min(cache_faults)}); set NUMBA_CACHE_DIR to another folder"
        )
    print("The kernels are ready.")
    return 0
