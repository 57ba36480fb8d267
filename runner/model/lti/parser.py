"""Reading an expression in s and the parameters. Its syntax tree is walked, and none of it is run."""

import ast
import math
import unicodedata
from typing import NoReturn

import casadi as ca

from ...base.errors import UserError, suggest
from .rational import Parameters, S, Term, degree

HIGHEST_ORDER = 20
_LONGEST = 2000  # characters
_MOST_TERMS = 20  # with different dead times
_OPERATORS = str.maketrans(  # as they come when a formula is copied from a paper
    {"^": "**", "²": "**2", "³": "**3"}
    | dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}", "-")
    | dict.fromkeys("\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}", "*")
)
_EXAMPLE = "2 * exp(-3*s) / (10*s + 1)"

Sum = list[Term]  # no two have the same dead time; none for 0


def transfer_function(text: str, parameters: Parameters, key: str) -> Sum:
    """The terms of a transfer function that a plant can have: proper, and with no negative dead time."""
    reader = _Reader(text, parameters, key, with_s=True)
    terms = reader.read()
    for term in terms:
        if (zeros := degree(term.zeros)) > (poles := degree(term.poles)):
            reader.refuse(
                f"is improper: its numerator has order {zeros} and its denominator {poles}. Add a fast lag to the "
                "denominator"
            )
        coefficients = [term.gain, term.dead_time, *(c for factor in (*term.zeros, *term.poles) for c in factor)]
        if not all(map(math.isfinite, parameters.values(coefficients))):
            reader.refuse("is not finite at the plant's parameters. Leave out a lag that is 0, and divide by no 0")
        if (dead_time := parameters.values([term.dead_time])[0]) < 0:
            reader.refuse(f"has the negative dead time {dead_time:g}. Write a dead time of 3 as exp(-3*s)")
    return terms


def coefficient(text: str | float, parameters: Parameters, key: str) -> ca.SX:
    """A number, or an expression in the parameters."""
    if not isinstance(text, str):
        return ca.SX(text)
    reader = _Reader(text, parameters, key, with_s=False)
    value = sum((term.gain for term in reader.read()), ca.SX(0))
    if not math.isfinite(parameters.values([value])[0]):
        reader.refuse("is not finite at the plant's parameters. Change it, or them")
    return value


class _Reader:
    def __init__(self, text: str, parameters: Parameters, key: str, with_s: bool) -> None:
        self._text, self._parameters, self._key = text, parameters, key
        # Python's parser normalises names in this way.
        names = (unicodedata.normalize("NFKC", name) for name in parameters.names)
        self._names = {name: Term(parameters.vector[i]) for i, name in enumerate(names)}
        if with_s:
            if "s" in self._names:
                raise UserError("plant.parameters.s: s is the variable of plant.transfer. Rename the parameter.")
            self._names["s"] = Term.of(S)

    def refuse(self, fault: str) -> NoReturn:
        shown = self._text if len(self._text) <= 80 else self._text[:77] + "..."
        raise UserError(f"{self._key} is {shown or 'empty'}, which {fault.rstrip('.')}.")

    def read(self) -> Sum:
        if len(self._text) > _LONGEST:
            self.refuse(f"is longer than {_LONGEST} characters. Shorten it")
        if "#" in self._text:  # Python would take the rest for a comment
            self.refuse("holds a #. Put a space before a comment, and leave it outside any quotes")
        try:
            written = " ".join(self._text.translate(_OPERATORS).split())
            return self._value(ast.parse(written, mode="eval").body)
        except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
            self.refuse(f"cannot be read. Close each bracket and write each *, as in {_EXAMPLE}")

    def _value(self, node: ast.expr) -> Sum:
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return [Term(ca.SX(float(number)))] if number else []
            case ast.Name(id=name):
                if name not in self._names:
                    self.refuse(f"has the unknown name {name}. Add it to parameters. {suggest(name, self._names)}")
                return [self._names[name]]
            case ast.UnaryOp(op=ast.UAdd()):
                return self._value(node.operand)
            case ast.UnaryOp(op=ast.USub()):
                return self._negated(self._value(node.operand))
            case ast.BinOp(op=ast.Add()):
                return self._sum([*self._value(node.left), *self._value(node.right)])
            case ast.BinOp(op=ast.Sub()):
                return self._sum([*self._value(node.left), *self._negated(self._value(node.right))])
            case ast.BinOp(op=ast.Mult()):
                return self._product(self._value(node.left), self._value(node.right))
            case ast.BinOp(op=ast.Div()):
                return self._product(self._value(node.left), self._inverse(self._value(node.right)))
            case ast.BinOp(op=ast.Pow()):
                return self._power(self._value(node.left), self._value(node.right))
            case ast.Call(func=ast.Name(id="exp"), args=[argument], keywords=[]):
                return self._exponential(self._value(argument))
            case ast.Call():
                self.refuse(f"calls {ast.unparse(node.func)}, but exp is the only call. Is a * missing before a (?")
        self.refuse(f"holds {ast.unparse(node)}. Use numbers, parameters, + - * / ^ and exp, as in {_EXAMPLE}")

    def _negated(self, terms: Sum) -> Sum:
        return self._product([Term(ca.SX(-1))], terms)

    def _sum(self, terms: list[Term]) -> Sum:
        total: Sum = []
        for term in terms:
            same = [i for i, other in enumerate(total) if self._parameters.equal([term.dead_time], [other.dead_time])]
            merged = total.pop(same[0]).plus(term, self._parameters) if same else term
            if merged is None or merged.gain.is_zero():
                continue
            total.append(merged)
            if max(degree(merged.zeros), degree(merged.poles)) > HIGHEST_ORDER or len(total) > _MOST_TERMS:
                self.refuse(
                    f"has an order above {HIGHEST_ORDER}, or more than {_MOST_TERMS} dead times. Simplify it, or use "
                    "plant.state_space"
                )
        return total

    def _product(self, first: Sum, second: Sum) -> Sum:
        return self._sum([left.times(right, self._parameters) for left in first for right in second])

    def _inverse(self, terms: Sum) -> Sum:
        if not terms:
            self.refuse("divides by 0. Correct the denominator")
        if len(terms) > 1:
            self.refuse("has a dead time in a denominator's sum. Such a recycle is not supported: approximate it")
        return [terms[0].inverse()]

    def _power(self, base: Sum, exponent: Sum) -> Sum:
        factor, power = _without_s(base), _without_s(exponent)
        if factor is not None and power is not None:
            return self._sum([Term(factor**power)])
        if power is None or not power.is_constant() or not float(power).is_integer():
            self.refuse("has a power that is no whole number. Write a dead time as exp(-3*s)")
        if abs(float(power)) > HIGHEST_ORDER:
            self.refuse(f"has an order above {HIGHEST_ORDER}. Simplify it, or use plant.state_space")
        result = [Term(ca.SX(1))]
        for _ in range(abs(int(power))):
            result = self._product(result, base)
        return result if float(power) >= 0 else self._inverse(result)

    def _exponential(self, argument: Sum) -> Sum:
        if len(argument) > 1 or any(t.poles or degree(t.zeros) > 1 or not t.dead_time.is_zero() for t in argument):
            self.refuse("has an exp that is no dead time. Write a dead time of 3 as exp(-3*s)")
        constant, slope, *_ = (*(argument[0].numerator if argument else ()), ca.SX(0), ca.SX(0))
        return self._sum([Term(ca.exp(constant), dead_time=-slope)])


def _without_s(terms: Sum) -> ca.SX | None:
    if any(term.zeros or term.poles or not term.dead_time.is_zero() for term in terms):
        return None
    return terms[0].gain if terms else ca.SX(0)
