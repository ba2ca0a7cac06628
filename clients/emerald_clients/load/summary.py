"""A run in words and rows, for the terminal and the page alike."""

from typing import Final

from emerald_clients.load.outcome import PERCENTILES, Outcome, Point, duration

TITLES: Final = {
    "answer": "request to answer",
    "feed": "request to feed",
    "auction": "auction lateness",
    "generator": "generator's own delay",
}
Rows = list[list[str]]  # the first is the heading


def setting(outcome: Outcome) -> str:
    counts = (
        (outcome.members, "member", "s"),
        (outcome.engines, "engine", "s"),
        (outcome.processes, "process", "es"),
    )
    told = [f"{count} {noun}{ending * (count != 1)}" for count, noun, ending in counts]
    via = "FIX" if outcome.via == "fix" else outcome.via
    return f"{outcome.profile} over {via}: {', '.join(told)}, seed {outcome.seed}"


def facts(outcome: Outcome) -> dict[str, str]:
    stage, seconds = outcome.result, round(outcome.result.seconds, 1)
    reasons = ", ".join(f"{reason} {count:,}" for reason, count in stage.rejections.items())
    gaps = f"{sum(stage.missed.values()):,} missed" if stage.missed else "no gap"
    told = {
        "Rate": f"{stage.rate:,.0f} a second answered; {stage.asked_rate:,.0f} asked, for {seconds:g} s",
        "Requests": f"{stage.requests:,}; "
        + (f"{stage.unanswered:,} unanswered" if stage.unanswered else "all answered"),
        "Rejected": f"{stage.rejected_percent:.2f}% ({reasons})" if reasons else "none",
        "Feeds": f"{stage.feed_messages:,} messages by {stage.feeds_by}; {gaps}"
        if stage.feeds_by
        else "not read",
    }
    if "auction" in stage.latency:
        told["Auctions"] = f"{stage.latency['auction'].count:,}; {stage.early_auctions or 'none'} ended early"
    told["Generator"] = f"{stage.generator_us_per_request:,.1f} µs of processor time a request"
    if outcome.ramp_p99_us is not None:
        held = [step.asked_rate for step in outcome.ramp if step.held]
        rate = f"{max(held):,.0f} a second is the highest rate that" if held else "no rate"
        told = {"Ramp": f"{rate} held p99 within {duration(outcome.ramp_p99_us)}"} | told
    return told


def latency_rows(outcome: Outcome) -> Rows:
    rows = [[TITLES[name], *map(duration, one.us.values())] for name, one in outcome.result.latency.items()]
    return [["Latency", *PERCENTILES, "max"], *rows]


def ramp_rows(outcome: Outcome) -> Rows:
    rows = [
        [
            f"{step.asked_rate:,.0f}",
            f"{step.rate:,.0f}",
            duration(step.p99_us),
            "held" if step.held else "no; the generator was the limit" if step.generator_limited else "no",
        ]
        for step in outcome.ramp
    ]
    return [["Rate asked", "Answered", "p99", "Held"], *rows] if rows else []


def progress(rate: float, point: Point) -> str:
    p50, p99 = ("-" if us is None else duration(us) for us in (point.p50_us, point.p99_us))
    rates = f"{point.answered:,.0f}/s of {rate:,.0f}"
    return f"{point.seconds:.0f} s  {rates}  p50 {p50}  p99 {p99}  waiting {point.waiting:,}"
