"""How long a reply takes at a rate that every proxy can keep up with."""

from collections.abc import Iterator

import fixed_rate
from checks import check_reply
from contests.row import Goal, Kind, Row
from contests.turns import Round, started, take_turns
from errors import expect
from jobs import Job
from lab import Lab
from percentile import percentile

RATE = 1000
GOAL = Goal(at_most=1.2, times_nginx=True)


def run(lab: Lab, job: Job) -> Iterator[Row]:
    load = f"`{job.name}` at {RATE:,} a second"
    rows = [
        Row("latency", f"{load}, median, ms", Kind.COST),
        Row("latency", f"{load}, 99th percentile, ms", Kind.COST, GOAL),
    ]
    with started(lab, [job]) as running:

        def check(name: str) -> Round:
            body = check_reply(job, running[name], lab.origin).body
            target = job.target(running[name].ports[job])

            def time_round() -> list[float]:
                before = lab.origin.requests()
                seconds = fixed_rate.latencies(target, body, RATE, lab.settings.seconds)
                sent = len(seconds) + fixed_rate.CONNECTIONS
                expect("requests that reached the origin", lab.origin.requests() - before, sent)
                return [1000 * percentile(seconds, rank) for rank in (50, 99)]

            return time_round

        yield from take_turns(lab, rows, running, check)
