"""Find the rigid transform between two point clouds with no initial guess."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .registration.prior import Prior
    from .registration.registrar import Registrar, register
    from .registration.result import Level, Result, Status
    from .registration.settings import Settings
    from .registration.warm_up import warm_up

__all__ = ["Level", "Prior", "Registrar", "Result", "Settings", "Status", "register", "warm_up"]

# Names load on first use, so that a command's --help does not wait for numba. Most name their own module.
_HOMES = {"Level": "result", "Status": "result", "register": "registrar"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".registration.{_HOMES.get(name, name.lower())}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
