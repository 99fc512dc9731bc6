"""The default resampling: the paper's pairs bootstrap, unless it collapses or cannot run."""

from typing import Generic, NamedTuple, Protocol, TypeVar

from btma.choices import Resampling
from btma.errors import PairsError, warn
from btma.model.options import FitOptions

Result = TypeVar("Result")


class Weigher(Protocol, Generic[Result]):
    """The ways to weigh one set of candidates, which are fitted once."""

    @property
    def suitable(self) -> Resampling:
        """The exact bootstrap that suits the data."""

    def as_published(self) -> Result:
        """The average by the method's own algorithm. If that resamples, it draws pairs."""

    def exactly(self, resampling: Resampling) -> Result:
        """The average by the residual or the wild bootstrap."""

    def has_collapsed(self, average: Result) -> bool:
        """The verdict of `extensions.collapse` on that average."""

    def warning(self, average: Result) -> str:
        """What to tell a user whose average has collapsed."""


class Choice(NamedTuple):
    """How an average was weighed."""

    resampling: Resampling = "pairs"
    reason: str = ""  # for that resampling, unless the user named it
    collapsed: bool = False


def weigh(weigher: Weigher[Result], options: FitOptions) -> tuple[Result, Choice]:
    """The average that the `options` ask for, and how it was weighed. Warns if it has collapsed."""
    if options.first_resampling != "pairs":
        return weigher.exactly(options.first_resampling), Choice(options.first_resampling)
    try:
        average = weigher.as_published()
    except PairsError as error:
        if not options.may_switch:
            raise
        reason = f"as pairs cannot run: {error.cause}"
    else:
        has_collapsed = options.combination.can_collapse and weigher.has_collapsed(average)
        if not options.may_switch:
            if has_collapsed:
                warn(weigher.warning(average))
            return average, Choice(collapsed=has_collapsed)
        if not has_collapsed:
            return average, Choice(reason="as in the paper, since it did not collapse")
        reason = "as pairs collapsed: it put its weight on too small a model"
    return weigher.exactly(weigher.suitable), Choice(weigher.suitable, reason)
