"""The warm-up command: compile the kernels into the cache, as a step of an install or an image's build."""

import argparse

from ...search.settings import Settings
from ..options import add_settings, settings_from

EXAMPLE = "warm-up"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The cache holds for one kind of CPU. NUMBA_CACHE_DIR chooses its folder."
    add_settings(parser, [Settings], only={"threads"})


def run(arguments: argparse.Namespace) -> int:
    from ...compute.jit import cache_faults
    from ...registration.warm_up import warm_up
    from ..progress import compiling_bar

    (settings,) = settings_from(arguments, [Settings])
    if not cache_faults:
        print("Compiling the kernels that are not in the cache. All of them take up to a minute.", flush=True)
        with compiling_bar():
            warm_up(settings.threads)
    if cache_faults:
        raise OSError(
            f"cannot store the kernels ({min(cache_faults)}); set NUMBA_CACHE_DIR to another folder"
        )
    print("The kernels are ready.")
    return 0
