"""Every small change to a twin's source that a fixed set of operators can make."""

import ast
import hashlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from rig.virtual import twins

FILES = {"sum1356m": ("sum1356m",), "sm132": ("sm132",), "ssrfid": ("eeprom", "ssrfid")}
"""A model's own files, each after the ones that it imports."""

FLAW, OTHER_WAY, BOOKKEEPING = "named flaws", "other ways of open points", "bookkeeping"
_SERVES = {
    FLAW: ("_upset", "_stray_byte", "_rarest_baud"),
    OTHER_WAY: ("_greeting", "_MISPRINTS", "_card_commands"),
    BOOKKEEPING: (
        *("abuse", "_cut_off", "_WRITING", "changes_purse", "max_v", "busy", "quiet"),
        *("as_shipped", "blank", "eeprom_writes", "compact_commands"),
    ),
}
"""Names that exist for one purpose. What defines, sets or calls one of them is left out."""
_PURPOSE = {name: purpose for purpose, names in _SERVES.items() for name in names}

_SWAPS: dict[type[ast.AST], tuple[type[ast.AST], ...]] = {
    ast.Eq: (ast.NotEq,), ast.NotEq: (ast.Eq,), ast.Is: (ast.IsNot,), ast.IsNot: (ast.Is,),
    ast.In: (ast.NotIn,), ast.NotIn: (ast.In,),
    ast.Lt: (ast.LtE, ast.GtE), ast.LtE: (ast.Lt, ast.Gt),
    ast.Gt: (ast.GtE, ast.LtE), ast.GtE: (ast.Gt, ast.Lt),
    ast.Add: (ast.Sub,), ast.Sub: (ast.Add,), ast.Mult: (ast.FloorDiv,), ast.Div: (ast.Mult,),
    ast.FloorDiv: (ast.Mult,), ast.Mod: (ast.FloorDiv,),
    ast.BitAnd: (ast.BitOr,), ast.BitOr: (ast.BitAnd,), ast.BitXor: (ast.BitAnd,),
    ast.LShift: (ast.RShift,), ast.RShift: (ast.LShift,), ast.And: (ast.Or,), ast.Or: (ast.And,),
}  # fmt: skip
_OPPOSITES = {"A": "B", "AB": "BA", "big": "little", "uart": "i2c"}
_OPPOSITES |= {other: word for word, other in _OPPOSITES.items()}
_DELETED = (ast.Expr, ast.Assign, ast.AugAssign, ast.AnnAssign, ast.Return, ast.Raise)
_NO_CODE = ("annotation", "returns", "decorator_list")
_LONGEST_CONTEXT = 70


@dataclass(frozen=True)
class Mutant:
    file: str
    function: str
    original: str
    mutated: str
    occurrence: int
    """Counts the mutants that agree in all of the above."""
    source: str
    """The whole file with the change. Empty if the mutant is left out."""
    left_out: str

    def __str__(self) -> str:
        again = f"  (no. {self.occurrence})" if self.occurrence > 1 else ""
        return f"{self.file}.{self.function}: {self.original}  ->  {self.mutated}{again}"

    @property
    def id(self) -> str:
        """It stays the same while other lines of the file come and go."""
        return hashlib.sha256(str(self).encode()).hexdigest()[:6]


def source_of(file: str) -> str:
    return (Path(twins.__file__).parent / f"{file}.py").read_text(encoding="utf-8")


def mutants_of(file: str, source: str) -> Iterator[Mutant]:
    tree = ast.parse(source)
    seen: Counter[tuple[str, str, str]] = Counter()
    for place in list(_places(tree, (), "", _Typical(tree))):
        function = place.function
        for change in _changes(place):
            original = place.text(place.node)
            with place.holding(change):
                mutated, whole = place.text(change), "" if place.left_out else ast.unparse(tree)
            seen[key := (function, original, mutated)] += 1
            yield Mutant(file, *key, seen[key], whole, place.left_out)


@dataclass(frozen=True)
class _Place:
    node: ast.AST
    parents: tuple[ast.AST, ...]
    field: str
    index: int | None
    left_out: str

    @property
    def function(self) -> str:
        """Or, outside any function, the constant that is being defined."""
        path = (*self.parents, self.node)
        names = [node.name for node in path if isinstance(node, ast.FunctionDef)]
        return ".".join(names) or next(filter(None, map(_name_set_by, path)), "")

    def text(self, node: ast.AST) -> str:
        """The node as it stands here, with enough around it to tell a constant from its like."""
        parent = self.parents[-1]
        if isinstance(parent, ast.Dict) and self.index is not None:
            key, value = parent.keys[self.index], parent.values[self.index]
            return f"{ast.unparse(key) if key else '**'}: {ast.unparse(value)}"
        if isinstance(node, ast.Constant):
            for around in reversed(self.parents):
                text = ast.unparse(around)
                if "\n" in text or len(text) > _LONGEST_CONTEXT:
                    break
                node = around
                if not isinstance(around, ast.Slice | ast.Tuple | ast.List | ast.UnaryOp):
                    break
        return ast.unparse(node)

    @contextmanager
    def holding(self, change: ast.AST) -> Iterator[None]:
        self._put(change)
        try:
            yield
        finally:
            self._put(self.node)

    def _put(self, node: ast.AST) -> None:
        if self.index is None:
            setattr(self.parents[-1], self.field, node)
        else:
            getattr(self.parents[-1], self.field)[self.index] = node


def _changes(place: _Place) -> Iterator[ast.AST]:
    node = place.node
    match node:
        case ast.Compare(ops=ops):
            for at, op in enumerate(ops):
                for swap in _SWAPS[type(op)]:
                    yield _with(node, ops=[*ops[:at], swap(), *ops[at + 1 :]])
        case ast.BinOp(op=op) | ast.AugAssign(op=op) | ast.BoolOp(op=op):
            yield from (_with(node, op=swap()) for swap in _SWAPS.get(type(op), ()))
        case ast.UnaryOp(operand=operand):
            yield operand
        case ast.Constant(value=value):
            yield from map(ast.Constant, _other_values(value))
    if place.field in ("test", "ifs") and isinstance(node, ast.expr) and not _negated_above(node):
        yield ast.UnaryOp(ast.Not(), node)
    if isinstance(node, _DELETED) and any(isinstance(each, ast.FunctionDef) for each in place.parents):
        yield ast.Pass()


def _negated_above(condition: ast.expr) -> bool:
    """Another operator already gives this condition's opposite."""
    return isinstance(condition, ast.UnaryOp) or (
        isinstance(condition, ast.Compare) and len(condition.ops) == 1
    )


def _other_values(value: object) -> list[bool | int | float | bytes | str]:
    match value:
        case bool():
            return [not value]
        case int():
            return [value + 1, value - 1]
        case float():
            return [value * 2, value / 2] if value else [1.0]
        case bytes():
            flipped = [value[:at] + bytes([byte ^ 1]) + value[at + 1 :] for at, byte in enumerate(value)]
            return [*flipped] or [b"\0"]
        case str():
            return [_OPPOSITES.get(value, value + "?")]
    return []


def _with(node: ast.AST, **fields: object) -> ast.AST:
    return ast.copy_location(type(node)(**dict(ast.iter_fields(node)) | fields), node)


def _name_set_by(node: ast.AST) -> str:
    match node:
        case ast.Assign(targets=[target]) | ast.AugAssign(target=target) | ast.AnnAssign(target=target):
            return ast.unparse(target)
    return ""


class _Typical:
    """What is known of a condition in a unit that has no flaw and goes the usual way at each open point."""

    def __init__(self, tree: ast.AST) -> None:
        self._values: dict[ast.AST, ast.expr] = {}
        """For each use of a local name that is set only once, what it was set to."""
        for function in (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)):
            names = [node for node in ast.walk(function) if isinstance(node, ast.Name)]
            stores = Counter(name.id for name in names if isinstance(name.ctx, ast.Store))
            for node in ast.walk(function):
                if isinstance(node, ast.Assign) and stores[target := _name_set_by(node)] == 1:
                    self._values |= {name: node.value for name in names if name.id == target}

    def known(self, node: ast.AST) -> tuple[bool, str] | None:
        """The condition's value, and what makes it so."""
        match node:
            case ast.Compare(ops=[op], comparators=[ast.Attribute(attr="flaws" | "_flaws")]):
                return isinstance(op, ast.NotIn), FLAW
            case ast.BinOp(left=ast.Attribute(attr="flaws"), op=ast.BitAnd()):
                return False, FLAW
            case ast.Compare(ops=[op], comparators=[ast.Attribute(attr="open_points")]):
                return isinstance(op, ast.NotIn), OTHER_WAY
            case ast.Call(func=ast.Attribute(attr="_goes")):
                return False, OTHER_WAY
            case ast.Call(func=ast.Attribute(attr="_takes_up")):
                return True, FLAW
            case ast.Name() if node in self._values:
                return self.known(self._values[node])
            case ast.UnaryOp(op=ast.Not(), operand=operand) if found := self.known(operand):
                return not found[0], found[1]
            case ast.BoolOp(op=op, values=values):
                each = [self.known(value) for value in values]
                deciding = [found for found in each if found and found[0] == isinstance(op, ast.Or)]
                return deciding[0] if deciding else each[0] if all(each) else None
        return None

    def purpose(self, node: ast.AST) -> str:
        """Why this node and all within it are left out; empty if they are not."""
        if found := self.known(node):
            return found[1]
        match node:
            case ast.FunctionDef(name=name) | ast.keyword(arg=str(name)):
                return _PURPOSE.get(name, "")
            case ast.Assign(value=ast.expr() as value) if found := self.known(value):
                return found[1] if isinstance(node.targets[0], ast.Name) else ""
            case ast.If(body=body, orelse=[]) if all(purposes := [self.purpose(each) for each in body]):
                return purposes[0]
            case ast.Expr(value=ast.Call(func=called)):
                name = ast.unparse(called)
            case _:
                name = _name_set_by(node)
        return next((_PURPOSE[part] for part in name.split(".") if part in _PURPOSE), "")

    def unreached(self, node: ast.AST, field: str) -> str:
        """Why this branch is never taken; empty if it may be."""
        if isinstance(node, ast.If | ast.IfExp) and (found := self.known(node.test)):
            return found[1] if field == ("orelse" if found[0] else "body") else ""
        return ""


def _places(
    node: ast.AST, parents: tuple[ast.AST, ...], left_out: str, typical: _Typical
) -> Iterator[_Place]:
    parents = (*parents, node)
    for field, value in ast.iter_fields(node):
        children = enumerate(value) if isinstance(value, list) else [(None, value)]
        for index, child in children:
            if isinstance(child, ast.AST) and field not in _NO_CODE and not _is_no_code(child):
                why = left_out or typical.unreached(node, field) or typical.purpose(child)
                yield _Place(child, parents, field, index, why)
                yield from _places(child, parents, why, typical)


def _is_no_code(node: ast.AST) -> bool:
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return is_docstring or isinstance(node, ast.Assert | ast.JoinedStr)
