"""Find the rigid transform between two point clouds with no initial guess."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .registration.registrar import Registrar, register
    from .registration.result import Result
    from .registration.warm_up import warm_up
    from .search.prior import Prior
    from .search.settings import Settings
    from .verification.status import Status
    from .voting.level import Level

__all__ = ["Level", "Prior", "Registrar", "Result", "Settings", "Status", "register", "warm_up"]

# Names load on first use, so that a command's --help does not wait for numba.
_HOMES = {
    "Level": "voting.level",
    "Prior": "search.prior",
    "Registrar": "registration.registrar",
    "Result": "registration.result",
    "Settings": "search.settings",
    "Status": "verification.status",
    "register": "registration.registrar",
    "warm_up": "registration.warm_up",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
