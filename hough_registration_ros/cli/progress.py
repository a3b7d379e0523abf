"""Progress bars. They show only on a terminal, and vanish when done."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event
from numba.core.dispatcher import Dispatcher
from tqdm import tqdm

_PACKAGE = __name__.partition(".")[0]
# No time is forecast: kernels differ tenfold, and most searches end long before their budget.
_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"


@contextmanager
def share_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done. The bar appears at its first call."""
    bars: list[Any] = []

    def show(share: float) -> None:
        if not bars:
            bars.append(tqdm(desc=title, total=1.0, bar_format=_FORMAT, leave=False, disable=None))
        bars[0].n = min(share, 1.0)
        bars[0].refresh()

    try:
        yield show
    finally:
        for bar in bars:
            bar.close()


@contextmanager
def compiling_bar() -> Iterator[None]:
    """The share of the imported kernels that are ready. It appears only if one has to be compiled."""
    modules = [module for name, module in list(sys.modules.items()) if name.startswith(_PACKAGE)]
    kernels = {item for module in modules for item in vars(module).values() if isinstance(item, Dispatcher)}
    with share_bar("Compiling kernels, only this once") as show:

        class Listener(event.Listener):
            def on_start(self, _: event.Event) -> None:
                show(sum(bool(kernel.signatures) for kernel in kernels) / len(kernels))

            on_end = on_start

        with event.install_listener("numba:compile", Listener()):
            yield
