"""A certification's checklist: the routes for the firm, and then those for `emerald-sim certify` itself."""

import re
from contextlib import suppress
from typing import Annotated, Final

import msgspec
from aiohttp import web

from emerald_protocol.certification import Checklist, Credentials, Entry, Opening, Wish
from emerald_server.certification import stagehand
from emerald_server.certification.board import Board
from emerald_server.config.members import Directory, Member
from emerald_server.control.routing import ApiError, Body, Call, Routes
from emerald_server.engine.engine import Engine
from emerald_server.errors import ServerError

routes: Final = Routes()

BOARD: Final = web.AppKey("board", Board)
_NUMBER: Final = re.compile(r"[+-]?([0-9]{1,20}(\.[0-9]{0,20})?|\.[0-9]{1,20})")
_FIRM_WAITS_S: Final = 10
_RUNNER_WAITS_S: Final = 2


class Answer(Body, frozen=True):
    instruction: int
    answer: Annotated[str, msgspec.Meta(max_length=64)] | int | float


class NewRun(Body, frozen=True):
    underlying: str
    checklist: Checklist


class Hold(Body, frozen=True):
    held: bool


@routes.add("GET", "/v1/certification")
async def certification(call: Call, after: int | None = None) -> Checklist:
    """The checklist, and what the firm is to do now. With `after`, it waits up to 10 s for a version other
    than that one.
    """
    board = _board(call)
    await board.until(lambda: board.checklist.version != after, _FIRM_WAITS_S)
    return board.checklist


@routes.add("POST", "/v1/certification/answer")
def answer_question(call: Call, body: Answer) -> None:
    """Answers the question that is open. One that is no number, or none of the choices, does not count."""
    board = _live(call)
    asked, text = board.checklist.instruction, str(body.answer).strip().lower().removeprefix("$")
    if asked is None or asked.question is None or asked.id != body.instruction or asked.id == board.answered:
        raise ApiError(409, f"instruction {body.instruction} is not a question that is open")
    if asked.choices and text not in asked.choices:
        raise ApiError(400, f"answer {' or '.join(asked.choices)}, not {text!a}")
    if not asked.choices and not _NUMBER.fullmatch(text):
        raise ApiError(400, f"answer with a number, like 10 or 2.05, not {text!a}")
    board.leave(Wish("answer", asked.test, asked.id, text))
    board.answered = asked.id


@routes.add("POST", "/v1/certification/tests/{name}/retry")
def retry_test(call: Call, name: str) -> None:
    """Runs a test again, next. Its new verdict replaces the old."""
    if (verdict := _test(call, name).verdict) in ("pending", "running"):
        raise ApiError(409, f"{name} is {verdict}; only a test that has ended can be retried")
    _live(call).leave(Wish("retry", name))


@routes.add("POST", "/v1/certification/tests/{name}/skip")
def skip_test(call: Call, name: str) -> None:
    """Gives up a test that is running or pending. A required one then fails the run."""
    if _test(call, name).verdict not in ("pending", "running"):
        raise ApiError(409, f"{name} has ended already")
    _live(call).leave(Wish("skip", name))


@routes.add("POST", "/v1/certification/finish")
def finish_certification(call: Call) -> None:
    """Skips the tests that are left, and has the report written."""
    _live(call).leave(Wish("finish"))


@routes.add("POST", "/v1/certification/runs")
def open_run(call: Call, body: NewRun) -> Opening:
    """For the runner: begins a run, and chooses the member that plays everyone else."""
    board, engine, mpid = _board(call), call.engine, body.checklist.firm
    if board.is_live:
        raise ApiError(409, f"{board.checklist.firm} is being certified here; one run goes at a time")
    directory, options = engine.core.directory, engine.core.setup.fix
    if (firm := directory.by_mpid.get(mpid)) is None:
        raise ApiError(404, f"the exchange has no member with the MPID {mpid!a}; add it under [[members]]")
    house = _house(engine, firm)

    def on_end() -> None:
        with suppress(ServerError):
            stagehand.release_clock(engine)

    board.underlying, board.mpids = body.underlying, (mpid, house.mpid)
    board.open(body.checklist, on_end)
    own = _credentials(directory, firm, mpid)
    return Opening(board.run, own, house, options.comp_id, options.drop_copy_comp_id)


@routes.add("PUT", "/v1/certification/runs/{run}")
def post_checklist(call: Call, run: int, body: Checklist) -> None:
    """For the runner: replaces the checklist."""
    _live(call, run).post(body)


@routes.add("POST", "/v1/certification/runs/{run}/collect")
async def collect_wishes(call: Call, run: int) -> list[Wish]:
    """For the runner: takes the answers, retries and skips that have come. It waits up to 2 s for one."""
    board = _live(call, run)
    await board.until(lambda: board.wishes or not board.is_live, _RUNNER_WAITS_S)
    wishes, board.wishes = board.wishes, []
    return wishes


@routes.add("PUT", "/v1/certification/runs/{run}/clock")
async def hold_clock(call: Call, run: int, body: Hold) -> None:
    """For the runner: stops the market's clock, or lets it run until the tests' auctions have ended."""
    board = _live(call, run)
    if body.held:
        stagehand.hold_clock(call.engine)
    else:
        await stagehand.end_auctions(call.engine, board.underlying)


@routes.add("POST", "/v1/certification/runs/{run}/sweep")
async def sweep_books(call: Call, run: int) -> None:
    """For the runner: ends the auctions of the tests' underlying, and empties its books."""
    board = _live(call, run)
    await stagehand.end_auctions(call.engine, board.underlying)
    stagehand.sweep(call.engine, board.underlying, board.mpids)


def _board(call: Call) -> Board:
    return call.request.app[BOARD]


def _live(call: Call, run: int | None = None) -> Board:
    board = _board(call)
    if not board.is_live or run not in (None, board.run):
        raise ApiError(409, "no certification is running" if run is None else f"run {run} has ended")
    if run is not None:
        board.renew()
    return board


def _test(call: Call, name: str) -> Entry:
    tests = {test.name: test for test in _live(call).checklist.tests}
    if name not in tests:
        raise ApiError(404, f"there is no test {name!a} in this run; there are {', '.join(tests)}")
    return tests[name]


def _house(engine: Engine, firm: Member) -> Credentials:
    directory = engine.core.directory
    busy = {firm, *(one.login.member for one in engine.connections if one.login and not one.ended)}
    for login in reversed(directory.sesm.values()):
        member = login.member
        if member.role == "broker-dealer" and login.port_type == "full" and member not in busy:
            return _credentials(directory, member, next(iter(member.mpids.values())))
    raise ApiError(409, "the other side needs a broker-dealer with a SesM login that nobody is using")


def _credentials(directory: Directory, member: Member, mpid: str) -> Credentials:
    sesm = [login for login in directory.sesm.values() if login.member is member]
    login = next((one for one in sesm if one.port_type == "full"), sesm[0] if sesm else None)
    comp_id = next((name for name, one in directory.fix.items() if one.member is member), "")
    username, computer_id = (login.name, login.computer_id) if login else ("", "")
    return Credentials(member.name, mpid, member.role, username, computer_id, comp_id)
