"""The process that explains. Its argument is the data directory.

A question is a line of JSON. Its answer is a line with an HTTP status and a length, and then that much JSON.
"""

import os
import select
import sqlite3
import sys
from pathlib import Path
from typing import Final

import msgspec

from emerald_server.errors import ServerError
from emerald_server.explain.answers import Question, Unanswered
from emerald_server.explain.follower import Follower

# While the rerun is behind, a question that it cannot yet answer in full waits for this many turns.
_TURN_S: Final = 0.5
_MOST_TURNS: Final = 10
# Unasked, it follows the journal so that the next answer is quick, but takes only a tenth of a core.
_WORK_S: Final = 0.1
_REST_S: Final = 0.9


def serve(follower: Follower) -> None:
    """Until the server closes the pipe. It sends a question only when the last is answered."""
    while True:
        while not select.select([sys.stdin], [], [], _REST_S)[0]:
            follower.catch_up(_WORK_S)
        if not (line := sys.stdin.buffer.readline()):
            return
        question = msgspec.json.decode(line, type=Question)
        for _ in range(_MOST_TURNS):
            follower.catch_up(_TURN_S)
            if follower.is_ready_for(question):
                break
        try:
            _reply(200, follower.answer(question))
        except Unanswered as error:
            _reply(error.status, str(error))


def _reply(status: int, answer: object) -> None:
    body = msgspec.json.encode(answer)
    sys.stdout.buffer.write(b"%d %d\n%b" % (status, len(body), body))
    sys.stdout.buffer.flush()


def main() -> None:
    try:
        serve(Follower(Path(sys.argv[1])))
    except BrokenPipeError:  # the server has gone
        os._exit(0)
    except (ServerError, OSError, sqlite3.Error) as error:
        _reply(500, f"cannot explain: {error}")
