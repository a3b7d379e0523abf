"""Work out the plain `${...}` of a xacro file: properties and arithmetic. Nothing in the file is run."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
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
