"""Collects like terms in CasADi expressions. Interval bounds cannot see two terms cancel."""

import collections
from typing import Any

import casadi

# A polynomial maps each monomial, a sorted tuple of atom numbers, to its coefficient.
_Polynomial = dict[tuple[int, ...], float]
_MOST_TERMS = 400  # A larger product is left as it is.


def _sum(a: _Polynomial, b: _Polynomial, sign: float = 1.0) -> _Polynomial:
    total = {key: a.get(key, 0.0) + sign * b.get(key, 0.0) for key in a | b}
    return {key: value for key, value in total.items() if value}


class _Expansion:
    """Expands one expression. Whatever is no polynomial becomes an atom, like a variable."""

    def __init__(self) -> None:
        self._atoms: list[Any] = []
        self._known: dict[int, _Polynomial] = {}
        self._cosines: dict[int, Any] = {}  # With their angles. Each one's sine is the next atom.

    def _atom(self, value: Any) -> _Polynomial:
        self._atoms.append(value)
        return {(len(self._atoms) - 1,): 1.0}

    def _wave(self, node: Any) -> _Polynomial:
        angle = node.dep(0)
        same = (atom for atom, known in self._cosines.items() if casadi.is_equal(known, angle, 8))
        cosine = next(same, len(self._atoms))
        if cosine == len(self._atoms):
            self._cosines[cosine] = angle
            self._atoms += [casadi.cos(angle), casadi.sin(angle)]
        return {(cosine + node.is_op(casadi.OP_SIN),): 1.0}

    def _product(self, a: _Polynomial, b: _Polynomial) -> _Polynomial:
        if len(a) * len(b) > _MOST_TERMS:
            return self._atom(self.build(a) * self.build(b))
        total: _Polynomial = collections.defaultdict(float)
        terms = [(sorted(i + j), a[i] * b[j]) for i in a for j in b]
        while terms:
            atoms, value = terms.pop()
            cosine = next((atom for atom in self._cosines if atoms.count(atom) > 1), None)
            if cosine is None:
                total[tuple(sorted(atoms))] += value
            else:  # cos² = 1 - sin²
                atoms.remove(cosine)
                atoms.remove(cosine)
                terms += [(atoms, value), ([*atoms, cosine + 1, cosine + 1], -value)]
        return _sum(total, {})

    def expand(self, node: Any) -> _Polynomial:
        if (key := node.element_hash()) not in self._known:
            self._known[key] = self._expand(node)
        return self._known[key]

    def _expand(self, node: Any) -> _Polynomial:
        if node.is_constant():
            return _sum({(): float(node)}, {})
        if node.op() in (casadi.OP_SIN, casadi.OP_COS):
            return self._wave(node)
        parts = [self.expand(node.dep(i)) for i in range(0 if node.is_leaf() else node.n_dep())]
        match node.op():
            case casadi.OP_ADD | casadi.OP_TWICE:
                return _sum(parts[0], parts[-1])
            case casadi.OP_SUB:
                return _sum(parts[0], parts[1], -1.0)
            case casadi.OP_NEG:
                return _sum({}, parts[0], -1.0)
            case casadi.OP_MUL | casadi.OP_SQ:
                return self._product(parts[0], parts[-1])
        return self._atom(node)

    def build(self, polynomial: _Polynomial) -> Any:
        """Horner's form, with the commonest atom outermost."""
        counts = collections.Counter(atom for key in polynomial for atom in set(key))
        if not counts:
            return casadi.SX(polynomial.get((), 0.0))
        atom = counts.most_common(1)[0][0]
        inner, rest = {}, {}
        for key, value in polynomial.items():
            if atom in key:
                inner[key[: key.index(atom)] + key[key.index(atom) + 1 :]] = value
            else:
                rest[key] = value
        return self._atoms[atom] * self.build(inner) + self.build(rest)


def collected(column: Any) -> Any:
    """The same column of expressions, up to the rounding of its coefficients."""
    expansion, rows = _Expansion(), casadi.vertsplit(casadi.densify(column))
    return casadi.vertcat(*(expansion.build(expansion.expand(row)) for row in rows))
