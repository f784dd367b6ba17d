"""Study: a simulation's tables, with their plots."""

from typing import TYPE_CHECKING, Any

from cate_tutorial.errors import count
from cate_tutorial.simulation.study import Simulated

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Study(Simulated):
    """The results of `simulate`. Each table has a plot of the same name: `study.plot("coverage")`.

    `known_nu` holds both rules' ν at the design's true variances and expected counts. For a ratio, risks, lengths,
    variances and biases are those of its log.

    >>> import cate_tutorial as ct
    >>> ct.simulate(incompatibility=0, replications=100)
    Simulation of 100 trials of 500 people in 4 subgroups, at 1 incompatibility value...
    """

    def plot(self, table: str = "risk", **options: Any) -> "Figure":
        """The plot of one table, by its name. `plots.study` lists the options.

        >>> import cate_tutorial as ct
        >>> len(ct.simulate(replications=50).plot("coverage").axes)
        4
        """
        from cate_tutorial import plots

        return plots.study(self, table, **options)

    def __repr__(self) -> str:
        return (
            f"Simulation of {count(self.replications, 'trial')} of {self.design.n:,} people in "
            f"{count(len(self.design.population.tau), 'subgroup')}, "
            f"at {count(len(self.incompatibility), 'incompatibility value')}."
            f"\n{self.lost:,} lost to a subgroup that could not be estimated."
        )
