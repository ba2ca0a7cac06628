"""Certification runs on the test's own loop, with the reference member or one that has a fault."""

import asyncio
from contextlib import asynccontextmanager

from emerald_clients.certify.profiles import PROFILES
from emerald_clients.certify.reference import ReferenceMember
from emerald_clients.certify.run import Run, Watcher
from emerald_clients.control import Control
from emerald_clients.waiting import cancel_all
from tests.harness import PATIENCE_S


class Patience(Watcher):
    """A member that will never act sets `run.timeout_s` to 0. This gives the next test its time again."""

    def ended(self, test):
        self.run.timeout_s = self.timeout_s


@asynccontextmanager
async def running(server, profile, member=None, via="binary", firm=None, timeout_s=PATIENCE_S, **options):
    """Gives the run and its task. `member` is a class like `ReferenceMember`; None leaves it to the test."""
    firm = firm or ("MM1" if profile == "market-maker" else "BD1")
    async with Control(server.info["control"]) as control:
        patience = Patience()
        run = Run(control, firm, PROFILES[profile], timeout_s=timeout_s, watcher=patience, **options)
        patience.run, patience.timeout_s = run, timeout_s

        async def play(opening):
            harness = member(control, opening, via)
            harness.certification = run
            await harness.run()

        task = asyncio.create_task(run.run(member and play))
        try:
            yield run, task
        finally:
            await cancel_all([task])


async def certify(server, profile, member=ReferenceMember, **options):
    async with running(server, profile, member, **options) as (run, task):
        await task
    return run.report


def not_passed(report):
    """Each such test's detail, by its name. Tests that do not apply are left out."""
    return {
        test.name: test.detail for test in report.tests if test.verdict not in ("passed", "not-applicable")
    }
