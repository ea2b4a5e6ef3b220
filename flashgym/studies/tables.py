"""A study's results beside the published ones, and a verdict on each finding."""

from collections.abc import Iterator, Sequence
from math import inf
from statistics import fmean

from flashgym.experiments import Estimate, estimate
from flashgym.experiments.comparison import KPI, KPIS, Table
from flashgym.experiments.statistics import Limits, estimate_text, limits_of
from flashgym.studies.running import Row
from flashgym.studies.study import Finding, Study
from flashgym.studies.trials import BANDS

FIGURES = {
    **KPIS,
    "delivered": KPI("orders served", ",.0f"),
    "truck_orders": KPI("by truck", ",.0f"),
    "drone_orders": KPI("by drone", ",.0f"),
    "truck_order_km": KPI("truck orders from depot (km)", ".2f"),
    "drone_order_km": KPI("drone orders from depot (km)", ".2f"),
    **{f"{n}, {band}": KPI(band, ",.0f") for n in ("truck", "drone", "ignored") for band in BANDS},
    "fleet": KPI("fleet", ",.1f"),
    "fewest": KPI("fewest without delays", ",.1f"),
    "fleet_saved_percent": KPI("fleet saved (%)", ".1f"),
    "tasks": KPI("tasks", ",.0f"),
    "rides": KPI("rides", ",.0f"),
    "mean_task_delay_s": KPI("delay a task (s)", ".1f"),
    "mean_ride_wait_s": KPI("wait a ride (s)", ".0f"),
    "mean_ride_delay_s": KPI("delay a ride (s)", ".0f"),
    "links": KPI("links", ",.0f"),
    "drive_h": KPI("driving (h)", ",.1f"),
    "relocation_h": KPI("relocation (h)", ".2f"),
    "task_delay_min": KPI("total delay (min)", ",.1f"),
    "extra_h": KPI("relocation + delay (h)", ".2f"),
    "extra_added_percent": KPI("relocation + delay added (%)", ".1f"),
    "thesis_cost": KPI("cost, as printed", ",.0f"),
    "gap_percent": KPI("gap (%)", ".2f"),
}
_MAY_BE_NEGATIVE = {"fleet_saved_percent": (-inf, 100.0), "extra_added_percent": (-100.0, inf)}


def result_tables(study: Study, rows: Sequence[Row]) -> Iterator[Table]:
    """Each case's means with their 95 % intervals, and under them what the thesis printed."""
    for title, keys in study.tables.items():
        lines = []
        for name, case in study.cases.items():
            means = (estimate(_by_seed(rows, name, key).values()) for key in keys)
            lines.append([name, *(_text(m, k) for m, k in zip(means, keys, strict=True))])
            if case.published.keys() & keys:
                lines.append(["  thesis", *(_text(case.published.get(k), k) for k in keys)])
        yield Table(title, ["", *(FIGURES[key].label for key in keys)], lines)


def finding_tables(study: Study, rows: Sequence[Row]) -> Iterator[Table]:
    """The thesis's claims, if it makes any, with its figure and ours."""
    lines = []
    for finding in study.findings:
        ours = measure(finding, rows)
        spec = "+" * bool(finding.against) + (
            ".1f" if finding.percent else FIGURES[finding.figure].format
        )
        published = _published(finding, study)
        theirs = finding.published or ("–" if published is None else format(published, spec))
        change = (-100.0 if finding.percent else -inf, inf)
        text = estimate_text(ours, spec, change if finding.against else _limits(finding.figure))
        lines.append([finding.claim, theirs, text, verdict(finding, ours)])
    if lines:
        yield Table("Findings", ["", "thesis", "ours", "verdict"], lines)


def measure(finding: Finding, rows: Sequence[Row]) -> Estimate:
    """What a finding is about, over the seeds."""
    own = _by_seed(rows, finding.case, finding.figure)
    if finding.against is None:
        return estimate(own.values())
    other = _by_seed(rows, finding.against, finding.figure)
    return estimate(_change(finding, own[seed], other[seed]) for seed in own if seed in other)


def verdict(finding: Finding, ours: Estimate) -> str:
    """Whether the whole interval agrees with the claim, or none of it does, or only a part."""
    if not ours.samples:
        return "not measured"
    margin, caveat = (ours.margin, "") if ours.samples > 1 else (0.0, " (one seed)")
    low, high = ours.mean - margin, ours.mean + margin
    if finding.above < low and high < finding.below:
        return f"holds{caveat}"
    return f"fails{caveat}" if high <= finding.above or finding.below <= low else "unclear"


def _by_seed(rows: Sequence[Row], case: str | None, key: str) -> dict[int, float]:
    """A case's figure, or the mean of all cases'."""
    values: dict[int, list[float]] = {}
    for row in rows:
        if case in (None, row["case"]) and row.get(key) is not None:
            values.setdefault(row["seed"], []).append(row[key])
    return {seed: fmean(each) for seed, each in values.items()}


def _change(finding: Finding, own: float, other: float) -> float | None:
    if not finding.percent:
        return own - other
    return 100 * (own / other - 1) if other else None


def _published(finding: Finding, study: Study) -> float | None:
    own, other = (
        study.cases[name].published.get(finding.figure) if name else None
        for name in (finding.case, finding.against)
    )
    if finding.against is None:
        return own
    return None if own is None or other is None else _change(finding, own, other)


def _limits(key: str) -> Limits:
    return _MAY_BE_NEGATIVE.get(key) or limits_of(key)


def _text(value: Estimate | float | None, key: str) -> str:
    if isinstance(value, Estimate):
        return estimate_text(value, FIGURES[key].format, _limits(key))
    return "" if value is None else format(value, FIGURES[key].format)
