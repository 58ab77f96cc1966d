"""Where a formula or a condition is not smooth."""

import ast
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import combinations, islice, pairwise, product

from perfora.case.expression import parse

_JUMPING = "sign", "floor", "ceil"
_MOST_BRANCHES = 8


def breaks(text: str) -> list[str]:
    """Formulas at whose zeros it may jump or bend. Each is smooth but at those before it."""
    return list(filter(_varies, dict.fromkeys(_inside_out(parse(text)))))


def comparisons(text: str) -> list[str]:
    """The conditions within a formula."""
    nodes = ast.walk(parse(text))
    return list(dict.fromkeys(ast.unparse(node) for node in nodes if isinstance(node, ast.Compare)))


@lru_cache(4096)
def may_jump(text: str) -> bool:
    return any(
        isinstance(node, ast.Compare | ast.Mod) or getattr(node, "id", None) in _JUMPING
        for node in ast.walk(parse(text))
    )


def _varies(text: str) -> bool:
    return any(getattr(node, "id", None) in ("x", "y", "z") for node in ast.walk(parse(text)))


def _inside_out(node: ast.AST) -> Iterator[str]:
    """A comparison goes branch by branch: the sides of a thin layer are then two surfaces."""
    branches = _branches(node) if isinstance(node, ast.Compare) else []
    for own in branches if 0 < len(branches) <= _MOST_BRANCHES else [node]:
        for child in ast.iter_child_nodes(own):
            yield from _inside_out(child)
        yield from _levels(own)


def _branches(node: ast.expr) -> list[ast.expr]:
    """What it is for each outcome of its abs, min and max; or just too many of those."""

    def replaced(parts: list[ast.expr], make: Callable[..., ast.expr]) -> list[ast.expr]:
        choices = islice(product(*map(_branches, parts)), _MOST_BRANCHES + 1)
        return [make(*choice) for choice in choices]

    match node:
        case ast.Call(ast.Name("abs"), [part]):
            plain = _branches(part)[:_MOST_BRANCHES]
            return plain + [ast.UnaryOp(ast.USub(), own) for own in plain]
        case ast.Call(ast.Name("min" | "max"), parts):
            return [own for part in parts for own in _branches(part)]
        case ast.Call(name, parts):
            return replaced(parts, lambda *own: ast.Call(name, list(own), []))
        case ast.BinOp(left, sign, right):
            return replaced([left, right], lambda one, other: ast.BinOp(one, sign, other))
        case ast.UnaryOp(prefix, part):
            return replaced([part], lambda own: ast.UnaryOp(prefix, own))
        case ast.Compare(first, signs, others):
            return replaced([first, *others], lambda one, *own: ast.Compare(one, signs, list(own)))
    return [node]


def _levels(node: ast.AST) -> list[str]:
    def differences(pairs: Iterator[tuple[ast.expr, ast.expr]]) -> list[str]:
        return [ast.unparse(ast.BinOp(left, ast.Sub(), right)) for left, right in pairs]

    match node:
        case ast.Compare(first, _, others):
            return differences(pairwise([first, *others]))
        case ast.Call(ast.Name("min" | "max"), arguments):
            return differences(combinations(arguments, 2))
        case ast.Call(ast.Name("abs" | "sign" | "atan2"), [part, *_]) | ast.BinOp(
            _, ast.Div(), part
        ):
            return [ast.unparse(part)]
        case ast.Call(ast.Name("tan"), [argument]):
            return [f"cos({ast.unparse(argument)})"]
        case ast.Call(ast.Name("floor" | "ceil"), [argument]):
            return [f"sin(pi * ({ast.unparse(argument)}))"]
        case ast.BinOp(left, ast.Mod(), right):
            return [f"sin(pi * ({ast.unparse(left)}) / ({ast.unparse(right)}))"]
    return []
