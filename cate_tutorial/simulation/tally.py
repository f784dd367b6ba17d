"""Running sums over replications, from which means and their Monte Carlo errors follow."""

import numpy as np

from cate_tutorial.method.algebra import Array


class Tally:
    """Sums of a quantity x (..., replications), of its square, and of its product with a reference."""

    def __init__(self) -> None:
        self.n = 0
        self.total: Array = np.zeros(())
        self.squares: Array = np.zeros(())
        self.products: Array = np.zeros(())

    def add(self, x: Array, reference: Array | None = None) -> None:
        """Count one more chunk of replications."""
        self.n += x.shape[-1]
        total = x.sum(-1)
        self.total = self.total + total
        self.squares = self.squares + (total if x.dtype == bool else np.einsum("...r,...r->...", x, x))
        if reference is not None:
            self.products = self.products + np.einsum("...r,...r->...", x, reference)

    @property
    def mean(self) -> Array:
        """The mean over replications."""
        return self.total / self.n

    @property
    def variance(self) -> Array:
        """The variance over replications."""
        return np.maximum(self.squares - self.total * self.mean, 0) / (self.n - 1)

    @property
    def error(self) -> Array:
        """The mean's Monte Carlo error."""
        return np.sqrt(self.variance / self.n)

    def relative(self, reference: "Tally") -> tuple[Array, Array]:
        """The ratio of two means over the same trials, and its Monte Carlo error by the delta method."""
        ratio = self.total / reference.total
        spread = self.squares - 2 * ratio * self.products + ratio**2 * reference.squares
        return ratio, np.sqrt(np.maximum(spread, 0) / (self.n - 1) / self.n) / reference.mean
