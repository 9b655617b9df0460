"""Size limits. Excel cannot interrupt a calculation, so work that would freeze it is refused."""

from dataclasses import dataclass

from .errors import LimitError


@dataclass(frozen=True)
class Limit:
    """The largest count that is accepted. `phrase` words a count, as in "{} states"."""

    maximum: int
    phrase: str

    def check(self, count: int, subject: str) -> None:
        if count > self.maximum:
            found, allowed = (self.phrase.format(f"{number:,}") for number in (count, self.maximum))
            raise LimitError(f"{subject} has {found}; the limit is {allowed}")


STATES = Limit(2_000, "{} states")
INPUTS = Limit(200, "{} inputs")
OUTPUTS = Limit(200, "{} outputs")
SPARSE_STATES = Limit(200_000, "{} states")
DELAYS = Limit(400, "{} internal delays")
DEGREE = Limit(200, "degree {}")
POINTS = Limit(10_000, "{} points")
ORDERS = Limit(200, "{} entries")
CHANNELS = Limit(2_500, "{} channels")
CELLS = Limit(4_000_000, "{} cells")
# A response costs states × inputs × outputs at each frequency of a search for a peak. Where each
# channel has its own peak, the frequencies are many more.
RESIDUES = Limit(2_000_000, "{} states × inputs × outputs")
CHANNEL_RESIDUES = Limit(500_000, "{} states × inputs × outputs")
# Frequencies × states² × inputs, for a response that needs the Schur form. It takes half a minute.
_MAX_RESPONSE_WORK = 4e10


def check_frequencies(count: int, states: int, inputs: int, subject: str) -> None:
    """Refuse a grid that is too fine for a model of this size. Resonances make it so."""
    maximum = int(_MAX_RESPONSE_WORK / (1 + states**2 * inputs))
    if count > maximum:
        raise LimitError(
            f"{subject} needs {count:,} frequencies; the limit for a model of this size is "
            f"{maximum:,}, so reduce it with BALRED first"
        )
