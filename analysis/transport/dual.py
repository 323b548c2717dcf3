"""Numbers that carry their derivatives, so that one formula gives a transform and its Jacobian."""

from typing import Any

import numpy as np


class Dual:
    """A value, and its partial derivatives by whichever parameters it depends on."""

    __slots__ = ("partials", "value")
    __array_ufunc__ = None  # makes `array * dual` come here

    def __init__(self, value: Any, partials: dict[int, Any]) -> None:
        self.value = value
        self.partials = partials

    def chained(self, value: Any, slope: Any) -> "Dual":
        """A function of this number, given that function's value and slope."""
        return Dual(value, {key: slope * partial for key, partial in self.partials.items()})

    def __add__(self, other: Any) -> "Dual":
        if not isinstance(other, Dual):
            return Dual(self.value + other, self.partials)
        partials = dict(self.partials)
        for key, partial in other.partials.items():
            partials[key] = partials[key] + partial if key in partials else partial
        return Dual(self.value + other.value, partials)

    def __mul__(self, other: Any) -> "Dual":
        if not isinstance(other, Dual):
            return self.chained(self.value * other, other)
        return self.chained(self.value * other.value, other.value) + other.chained(0.0, self.value)

    def __neg__(self) -> "Dual":
        return self * -1.0

    def __sub__(self, other: Any) -> "Dual":
        return self.__add__(-other)

    def __rsub__(self, other: Any) -> "Dual":
        return (-self).__add__(other)

    def __truediv__(self, other: Any) -> "Dual":
        return self.__mul__(1.0 / other)

    def __rtruediv__(self, other: Any) -> "Dual":
        inverse = 1.0 / self.value
        return self.chained(inverse, -inverse * inverse).__mul__(other)

    def __bool__(self) -> bool:
        return True

    __radd__ = __add__
    __rmul__ = __mul__


def plain(number: Any) -> Any:
    return number.value if isinstance(number, Dual) else number


def least(number: Any) -> float:
    value = plain(number)
    return float(value.min() if isinstance(value, np.ndarray) else value)


def greatest(number: Any) -> float:
    value = plain(number)
    return float(value.max() if isinstance(value, np.ndarray) else value)


def sqrt(number: Any) -> Any:
    root = np.sqrt(plain(number))
    return number.chained(root, 0.5 / root) if isinstance(number, Dual) else root


def exp(number: Any) -> Any:
    power = np.exp(plain(number))
    return number.chained(power, power) if isinstance(number, Dual) else power
