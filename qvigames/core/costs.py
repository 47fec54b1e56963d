"""Affine and power costs and gains, for which the loss operator M has fast algorithms."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from .inputs import Floats, finite, positive


@dataclass(frozen=True)
class Power:
    """The cost or gain ``fixed + scale * size**exponent`` of an impulse."""

    fixed: float
    scale: float
    exponent: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "fixed", finite(self.fixed, "the fixed part of a cost or gain"))
        object.__setattr__(self, "scale", finite(self.scale, "the scale of a cost or gain"))
        object.__setattr__(self, "exponent", positive(self.exponent, "exponent"))

    def __call__(self, x: object, size: Floats | float) -> Floats:
        powered = size if self.exponent == 1 else size**self.exponent
        return cast(Floats, self.fixed + self.scale * powered)  # a scalar if `size` is one

    elementwise = __call__  # tells `sample` that the function is safe to call on arrays

    @property
    def curvature(self) -> int:
        """1 if convex in the size, -1 if concave, 0 if affine."""
        return int(np.sign(self.scale * (self.exponent - 1)))

    @property
    def text(self) -> str:
        """The function written out in terms of the size ``d``, such as ``100 + 15 d``."""
        fixed, scale, exponent = map(number_text, (self.fixed, self.scale, self.exponent))
        size = {1: "d", 0.5: "sqrt(d)"}.get(self.exponent, f"d^{exponent}")
        if not self.scale:
            return fixed if self.fixed else "0"
        variable = f"{scale} {size}".removeprefix("1 ")
        return f"{fixed} + {variable}".replace("+ -", "- ") if self.fixed else variable


class Affine(Power):
    """The cost or gain ``fixed + slope * size`` of an impulse."""

    def __init__(self, fixed: float, slope: float = 0.0) -> None:
        super().__init__(fixed, slope, 1.0)

    @property
    def slope(self) -> float:
        """The cost or gain per unit of size."""
        return self.scale

    def __repr__(self) -> str:
        return f"Affine({self.fixed!r}, {self.slope!r})"


def declared_form(term: object) -> Power | None:
    """Return the `Power` or `Affine` that a cost or gain is known to equal, or None.

    Any other callable can declare such a form in an attribute ``declared_form``.
    """
    form = getattr(term, "declared_form", term)
    return form if isinstance(form, Power) else None


def number_text(value: float) -> str:
    """The shortest text that reads back as `value`."""
    return repr(float(value)).removesuffix(".0")
