"""The process that explains. Its argument is the data directory.

A question is a line of JSON. Its answer is a line with an HTTP status and a length, and then that much JSON.
"""

import os
import select
import sqlite3
import sys
import time
from pathlib import Path
from typing import Final

import msgspec

from emerald_server.errors import ServerError
from emerald_server.explain.answers import Question, Unanswered
from emerald_server.explain.follower import Follower

# While the rerun is behind, a question that it cannot yet answer in full waits for this many turns.
_TURN_S: Final = 0.5
_MOST_TURNS: Final = 10
# Unasked, it follows the journal so that the next answer is quick, with a quarter of a core at most.
_GLANCE_S: Final = 0.05
_REST_FOR_WORK: Final = 3
_IDLE_S: Final = 0.5


def serve(follower: Follower) -> None:
    """Until the server closes the pipe. It sends a question only when the last is answered."""
    while True:
        _follow_until_asked(follower)
        if not (line := sys.stdin.buffer.readline()):
            return
        question = msgspec.json.decode(line, type=Question)
        is_far_back = follower.progress < 1 and follower.is_ready_for(question)
        for _ in range(_MOST_TURNS):
            follower.catch_up(_GLANCE_S if is_far_back else _TURN_S)
            if follower.is_ready_for(question):
                break
        try:
            _reply(200, follower.answer(question))
        except Unanswered as error:
            _reply(error.status, str(error))


def _follow_until_asked(follower: Follower) -> None:
    rest_s = _GLANCE_S
    while not select.select([sys.stdin], [], [], rest_s)[0]:
        start = time.process_time()  # on a busy machine, far less than the time that passes
        follower.catch_up(_GLANCE_S)
        rest_s = (time.process_time() - start) * _REST_FOR_WORK + (_IDLE_S if follower.progress == 1 else 0)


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
