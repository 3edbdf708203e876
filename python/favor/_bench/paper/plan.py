"""The experiments as a list of contests: who is timed against whom, under which filter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from favor import Tuning
from favor._bench.paper.scenarios import EQUALITY_BOOL, EQUALITY_INT, NO_FILTER, SIX, SWEEP, Scenario, swept
from favor._bench.timing import TARGET_RECALL

FAVOR, RSF, ACORN_1, ACORN_GAMMA = "FAVOR", "Result-set filtering", "ACORN-1", "ACORN-gamma"
MATCHING_ONLY, EXACT = "Graph of the matching rows", "Exact search"
ROUTE_PAPER, ROUTE_GRAPH, ROUTE_AUTO = "Route paper", "Route graph", "Route auto"
ZERO, AS_PRINTED, D_MAX = "D = 0", "Eq. 14 as printed", "D_max"
RETUNED = "FAVOR, retuned"
BASELINES = (RSF, ACORN_1)

# The recall at which the paper compares exclusion distances.
ABLATION_RECALL = 0.9
OTHER_K = (1, 50, 100)
# FAVOR's own share is 0.5.
OTHER_SHARES = (0, 0.25, 0.75)


@dataclass(frozen=True)
class Variant:
    """Algorithm 3's settings. The exclusion distance is `exclusion` times eq. 14, divided by ef unless `as_printed`."""

    exclusion: float = 1
    as_printed: bool = False
    match_share: float = 0.5


def share_name(share: float) -> str:
    """The method that stops once more than `share` of the beam matches."""
    return FAVOR if share == Variant().match_share else f"Share {share}"


EXCLUSIONS = {
    ZERO: Variant(exclusion=0),
    AS_PRINTED: Variant(as_printed=True),
    D_MAX: Variant(exclusion=math.inf),
    "5 times eq. 14 / ef": Variant(exclusion=5),
    RETUNED: Variant(exclusion=5, match_share=0),
}
VARIANTS = {FAVOR: Variant(), **EXCLUSIONS, **{share_name(share): Variant(match_share=share) for share in OTHER_SHARES}}

# Readings of the paper on route graph, beside its default. Gamma and the termination share are left out: with them a
# small ef gives short answers, the cells fill those, and the figure would be the cells'.
READINGS = {
    "Route graph, D = 0": Tuning(exclusion=0),
    "Route graph, eq. 14 / ef": Tuning(exclusion=1),
    "Route graph, 5 times": Tuning(exclusion=5),
}


@dataclass(frozen=True)
class Contest:
    """Methods that are timed in turns. The first must reach the target recall: it sets the pace of the others."""

    experiment: str
    scenario: Scenario
    methods: Sequence[str]
    k: int = 10
    on_subset: bool = False
    # Whether the whole curve is timed, or only the points around `targets`.
    is_plotted: bool = False
    targets: Sequence[float] = (TARGET_RECALL,)

    @property
    def key(self) -> str:
        """Its name in the journal."""
        return f"{self.experiment}/{self.scenario.name}/{self.k}"


def runs_scalar(method: str) -> bool:
    """The paper's own comparisons are also timed without vector instructions. Other engines have no such switch."""
    return method in (*VARIANTS, *BASELINES, ACORN_GAMMA, MATCHING_ONLY, EXACT, ROUTE_PAPER)


def contests(peers: Sequence[str]) -> list[Contest]:
    """Every contest, with the engines `peers` among those on the subset."""
    usual = (FAVOR, *BASELINES)
    products = (ROUTE_PAPER, ROUTE_GRAPH, ROUTE_AUTO)
    both = (ABLATION_RECALL, TARGET_RECALL)
    return [
        *(Contest("scenarios", where, (*usual, RETUNED, MATCHING_ONLY, *products), is_plotted=True) for where in SIX),
        *(Contest("subset", where, (*usual, ACORN_GAMMA, *peers), on_subset=True) for where in SIX),
        *(Contest("depth", EQUALITY_BOOL, usual, k=k, is_plotted=True) for k in OTHER_K),
        *(Contest("sweep", swept(percentage), (RSF, FAVOR, ACORN_1, EXACT, ROUTE_AUTO)) for percentage in SWEEP),
        Contest("exclusion", EQUALITY_INT, (FAVOR, *EXCLUSIONS), is_plotted=True, targets=both),
        Contest("termination", EQUALITY_BOOL, (FAVOR, *map(share_name, OTHER_SHARES)), is_plotted=True),
        *(Contest("readings", where, (ROUTE_GRAPH, *READINGS)) for where in (EQUALITY_BOOL, EQUALITY_INT)),
        Contest("unfiltered", NO_FILTER, (FAVOR, RSF, ACORN_GAMMA), on_subset=True),
    ]
