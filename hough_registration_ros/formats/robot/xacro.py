"""Expand a xacro file with xacro itself, or else work out its plain `${...}`: properties and arithmetic."""

import ast
import math
import operator
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
# Limits on the look-ups and characters of one attribute, since properties may refer to each other in a cycle.
_MOST_LOOKUPS, _LONGEST = 200, 10_000
# Seconds that xacro may take.
_PATIENCE = 60.0


def run_xacro(file: Path, arguments: Sequence[str]) -> bytes | str:
    """The URDF, or else why there is none. It runs apart, since it keeps state and prints."""
    if program := shutil.which("xacro"):
        command = [program]
    elif (module := find_spec("xacro")) and module.origin:  # A mere folder of that name has none.
        command = [sys.executable, "-c", "import xacro; xacro.main()"]
    else:
        return "xacro is not installed: source ROS 2, or run pip install xacro"
    try:
        done = subprocess.run(
            [*command, str(file.absolute()), *arguments],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_PATIENCE,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return f"xacro does not run: {error}"
    return (
        f"xacro fails: {' '.join(done.stderr.decode(errors='replace').split())}"
        if done.returncode
        else done.stdout
    )


def expand(text: str, properties: Mapping[str, str]) -> str | None:
    """The text with each expression replaced by its value, or None if that takes xacro itself."""
    lookups = iter(range(_MOST_LOOKUPS))

    def substituted(text: str) -> str:
        if "$(" in text or len(text) > _LONGEST:
            raise ValueError(text)
        return re.sub(
            r"\$\{([^}]*)\}", lambda found: str(value(ast.parse(found[1].strip(), mode="eval").body)), text
        )

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number):
                return number
            case ast.Name(id=name) if name in properties and next(lookups, None) is not None:
                return substituted(properties[name])
            case ast.Name(id="pi"):
                return math.pi
            case ast.Call(func=ast.Name(id="radians"), args=[angle]):
                return math.radians(float(value(angle)))
            case ast.UnaryOp(op=op, operand=operand):
                return _OPERATORS[type(op)](float(value(operand)))
            case ast.BinOp(left=left, op=op, right=right):
                return _OPERATORS[type(op)](float(value(left)), float(value(right)))
        raise ValueError(node)

    try:
        return substituted(text)
    except (ValueError, KeyError, SyntaxError, ArithmeticError, RecursionError, MemoryError):
        return None
