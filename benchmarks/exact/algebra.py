"""Polynomials with rational coefficients, and complex numbers made of two of them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

Monomial = tuple[int, ...]  # the numbers of the variables that are multiplied, in order
Number = Fraction | float | int

_BITS = 200  # of the few irrational numbers. The checker's allowances are 2^150 times as large
_PI = Fraction("3.14159265358979323846264338327950288419716939937510582097494459")


class Polynomial:
    def __init__(self, terms: Mapping[Monomial, Fraction]) -> None:
        self.terms = {monomial: value for monomial, value in terms.items() if value}

    def __getitem__(self, monomial: Monomial) -> Fraction:
        return self.terms.get(monomial, Fraction(0))

    def __add__(self, other: "Polynomial") -> "Polynomial":
        return weighted_sum([(1, self), (1, other)])

    def __sub__(self, other: "Polynomial") -> "Polynomial":
        return weighted_sum([(1, self), (-1, other)])

    def __mul__(self, other: "Polynomial") -> "Polynomial":
        terms: dict[Monomial, Fraction] = {}
        for first, left in self.terms.items():
            for second, right in other.terms.items():
                monomial = tuple(sorted(first + second))
                terms[monomial] = terms.get(monomial, 0) + left * right
        return Polynomial(terms)


def constant(value: Number) -> Polynomial:
    return Polynomial({(): Fraction(value)})


def variable(number: int) -> Polynomial:
    return Polynomial({(number,): Fraction(1)})


def weighted_sum(parts: Iterable[tuple[Number, Polynomial]]) -> Polynomial:
    terms: dict[Monomial, Fraction] = {}
    for weight, part in parts:
        if exact := Fraction(weight):
            for monomial, value in part.terms.items():
                terms[monomial] = terms.get(monomial, 0) + exact * value
    return Polynomial(terms)


@dataclass(frozen=True)
class Complex:
    real: Polynomial
    imag: Polynomial

    @classmethod
    def of(cls, real: Number, imag: Number = 0) -> "Complex":
        return cls(constant(real), constant(imag))

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "Complex") -> "Complex":
        real = self.real * other.real - self.imag * other.imag
        return Complex(real, self.real * other.imag + self.imag * other.real)

    def conj(self) -> "Complex":
        return Complex(self.real, constant(0) - self.imag)

    def squared_size(self) -> Polynomial:
        return self.real * self.real + self.imag * self.imag

    def inverse(self) -> "Complex":
        """Of a constant."""
        return self.conj() * Complex.of(1 / self.squared_size()[()])


def root_above(square: Fraction) -> Fraction:
    """The square root, rounded up."""
    scaled = square.numerator * square.denominator << 2 * _BITS
    root = math.isqrt(scaled)
    return Fraction(root + (root * root < scaled), square.denominator << _BITS)


def rotation(degrees: float) -> Complex:
    """By the series of the exponential, for up to half a turn."""
    angle = Fraction(degrees) * _PI / 180
    terms = [angle**power / math.factorial(power) * (-1) ** (power // 2) for power in range(72)]
    cosine, sine = (Fraction(round(sum(terms[start::2]) * 2**_BITS), 2**_BITS) for start in (0, 1))
    return Complex.of(cosine, sine)
