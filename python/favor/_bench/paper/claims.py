"""Each claim of the paper beside what was measured, and whether it held."""

import math
import statistics
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from favor._bench.paper import plan, theory
from favor._bench.paper.findings import Findings
from favor._bench.report import Table, decimal, percent, ratio

YES, PARTLY, NO, UNKNOWN = "yes", "in part", "no", "not measured"
# Speeds or sizes within this factor count as level: best-of-three passes repeat about this well.
LEVEL = 1.1
# What the paper calls comparable or competitive, we take to be within this factor.
COMPARABLE = 1.5
# A measured error agrees with the formula's within this many of its own standard errors.
AGREEING = 3
# A correlation that counts as consistent.
CORRELATED = 0.8
# Bytes a row of hnswlib's besides the vector and the links, and of the paper's three attributes.
HNSW_OVERHEAD, ATTRIBUTE_BYTES = 12, 12


class Claim(NamedTuple):
    """`published` is the paper's figure."""

    text: str
    published: str
    measured: str
    verdict: str


def _span(values: Sequence[float]) -> str:
    ends = ["only it reached the recall" if math.isinf(end) else f"{end:.2f}x" for end in (min(values), max(values))]
    return " to ".join(dict.fromkeys(ends))


def faster(text: str, published: str, gains: Sequence[float | None], least: float = LEVEL) -> Claim:
    """Holds if every gain is `least` or more; in part if some gain is beyond the noise."""
    known = [gain for gain in gains if gain is not None]
    if not known:
        return Claim(text, published, "-", UNKNOWN)
    verdict = YES if min(known) >= least else PARTLY if max(known) >= min(least, LEVEL) else NO
    return Claim(text, published, _span(known), verdict)


def _held(condition: bool) -> str:
    return YES if condition else NO


def _speed_claims(found: Findings) -> Iterator[Claim]:
    def gains(*scenarios: str, over: Sequence[str] = plan.BASELINES) -> list[float | None]:
        return [found.gain(result, over) for result in found.results("scenarios", *scenarios)]

    text = "Faster than result-set filtering and ACORN-1"
    yield faster(f"{text}: Equality", "1.3x to 5x", gains("Equality_bool", "Equality_int"), 1.3)
    yield faster(f"{text}: Inclusion", "1.5x to 3x", gains("Inclusion"), 1.5)
    yield faster(f"{text}: Range", "faster", gains("Range_10", "Range_50"))
    yield faster(f"{text}: Logic", "faster", gains("Logic"))
    for rivals, name in ((plan.BASELINES, "both"), ([plan.RSF], "result-set filtering")):
        retuned = [ratio(found.speed(six, plan.RETUNED), found.best(six, rivals)) for six in found.results("scenarios")]
        yield faster(f"Retuned, faster than {name} in the six scenarios", "-", retuned)
    over_acorn = [found.gain(result, [plan.ACORN_GAMMA]) for result in found.results("subset")]
    yield faster("Faster than ACORN-gamma (on the subset)", "faster", over_acorn)
    ceiling = gains("Inclusion", "Range_50", over=[plan.MATCHING_ONLY])
    yield faster("Close to an index made for the filter: Inclusion, Range_50", "comparable", ceiling, 1 / COMPARABLE)
    deeper = [found.gain(result) for result in found.results("depth")]
    yield faster("Faster at Recall@1, @50 and @100", "up to 3.5x, 2.4x, 2.0x", deeper)
    swept = [gain for result in found.results("sweep") if (gain := found.selector_gain(result))]
    mean = statistics.geometric_mean(swept) if swept else None
    yield faster("Faster over all selectivities, with the selector (geometric mean)", "2x to 2.5x", [mean], 2)
    crossing = found.crossing()
    measured = "above 50%" if math.isinf(crossing) else percent(crossing) if crossing else "below 0.1%"
    yield Claim("Where graph and exact search cross", "1% to 3%", measured, _held(0.01 <= crossing <= 0.03))


def _ablation_claims(found: Findings) -> Iterator[Claim]:
    (exclusion,), (termination,) = found.results("exclusion"), found.results("termination")
    for rival, published, least in ((plan.ZERO, "1.6x", 1.6 / LEVEL), (plan.D_MAX, "much faster", LEVEL)):
        gain = found.gain(exclusion, [rival], plan.ABLATION_RECALL)
        yield faster(f"The exclusion distance beats {rival}, at 90% recall", published, [gain], least)
    gain = found.gain(termination, [plan.share_name(share) for share in plan.OTHER_SHARES])
    yield faster("A termination share of 0.5 beats the others", "best", [gain])


def _path_claims(found: Findings) -> Iterator[Claim]:
    lines = [found.path_points(method) for method in (plan.FAVOR, plan.RSF)]
    text = "Speed rises with the share of matching rows on the path"
    if all(len(line) > 2 for line in lines):
        weakest = min(statistics.correlation(*zip(*line, strict=True)) for line in lines)
        verdict = YES if weakest >= CORRELATED else PARTLY if weakest > 0 else NO
        yield Claim(text, "positive", f"r = {weakest:.2f} or more", verdict)
    else:
        yield Claim(text, "positive", "-", UNKNOWN)
    paths = found.results("unfiltered")[0]["paths"]
    hops = {name: path and path["hops"] for name, path in paths.items()}
    text = "Without a filter, the path's length against {} (on the subset)"
    for rival, name, published, most in (
        (plan.RSF, "HNSW's", "equal", LEVEL),
        (plan.ACORN_GAMMA, "ACORN-gamma's", "shorter", 1),
    ):
        length = ratio(hops[plan.FAVOR], hops[rival])
        measured, verdict = (f"{length:.2f}x", _held(length <= most)) if length else ("-", UNKNOWN)
        yield Claim(text.format(name), published, measured, verdict)


def plain_hnsw_bytes(figures: dict[str, Any]) -> int:
    """What the paper's index, which is hnswlib's with three attributes, takes for these rows."""
    return int(figures["rows"] * (4 * figures["dimensions"] + 8 * figures["m"] + HNSW_OVERHEAD + ATTRIBUTE_BYTES))


def _other_claims(figures: dict[str, Any]) -> Iterator[Claim]:
    subset = {name: build["seconds"] for name, build in figures["builds"]["subset"].items()}
    text = "The build takes about as long as hnswlib's (on the subset)"
    if longer := ratio(subset["favor"], subset.get("hnswlib")):
        yield Claim(text, "1.0x to 1.3x", f"{longer:.2f}x", _held(longer <= 1.3))
    else:
        yield Claim(text, "1.0x to 1.3x", "-", UNKNOWN)
    slower = [subset[plan.ACORN_GAMMA] / subset["favor"]]
    yield faster("ACORN-gamma takes far longer to build (on the subset)", "8x to 53x", slower, 8)
    size = figures["builds"]["whole"]["favor"]["bytes"] / plain_hnsw_bytes(figures)
    yield Claim("The index is as large as plain HNSW's", "1.0x", f"{size:.2f}x", _held(size <= LEVEL))
    fit = figures["linear_model"]["mean"]
    yield Claim("Neighbours' distances grow linearly: R-squared", "over 0.8", decimal(fit, 3), _held(fit > 0.8))
    errors = [line["measured"] / line["formula"] for line in figures["estimator"]["errors"] if line["formula"]]
    text = "The estimator's error against its formula"
    if errors:
        allowed = AGREEING / math.sqrt(2 * figures["estimator"]["draws"])
        yield Claim(text, "1.0x", _span(errors), _held(all(abs(error - 1) <= allowed for error in errors)))
    else:
        yield Claim(text, "1.0x", "-", UNKNOWN)
    error = theory.formula_error(0.01, 10_000, 1_000_000)
    text = "By that formula, the error at 1% selectivity on a 1% sample of a million rows"
    yield Claim(text, "about 1%", percent(error), _held(error <= 0.01 * COMPARABLE))


def table(figures: dict[str, Any]) -> Table:
    """A column of figures and one of verdicts for each kernel level."""
    by_level = []
    for level in figures["levels"]:
        found = Findings(figures, level)
        by_level.append(
            [*_speed_claims(found), *_ablation_claims(found), *_path_claims(found), *_other_claims(figures)]
        )
    rows = [
        [claims[0].text, claims[0].published, *(cell for claim in claims for cell in (claim.measured, claim.verdict))]
        for claims in zip(*by_level, strict=True)
    ]
    header = ["Claim", "The paper", *(cell for level in figures["levels"] for cell in (f"Here, {level}", "Held"))]
    return Table(header, rows, text_columns=len(header))
