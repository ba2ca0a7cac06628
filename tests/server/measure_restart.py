"""Times a restart after many commands: `python -m tests.server.measure_restart [COMMANDS]`.

They are 60% resting orders, 30% cancels and 10% marketable orders, sent at full speed, and kill -9 follows
the last answer at once.
"""

import random
import socket
import sys
import tempfile
import threading
import time
from pathlib import Path

from emerald_protocol import sesm
from tests.harness import ServerProcess, address
from tests.server.requests import cancel, order


def requests(count):
    chance, resting = random.Random(1), []
    for client_id in range(1, count + 1):
        choice, side, product_id = chance.random(), chance.choice("BS"), chance.randint(1, 60)
        if choice < 0.3 and resting:
            at = chance.randrange(len(resting))
            resting[at], resting[-1] = resting[-1], resting[at]
            yield cancel("PC1", client_id, resting.pop())
        elif choice < 0.4:
            yield order("PC1", client_id, side, 5, "1.10" if side == "B" else "0.90", product_id)
        else:
            resting.append(client_id)
            price = f"{'0.9' if side == 'B' else '1.0'}{chance.randint(1, 9)}"
            yield order("PC1", client_id, side, 10, price, product_id)


def load(info, count):
    packets = [sesm.frame(sesm.Login(sesm.VERSION, "PC1", "SIM", "SIM1.0", 0, 0))]
    packets += [sesm.frame_unsequenced(request.encode()) for request in requests(count)]
    packets.append(sesm.frame(sesm.Logout(" ")))
    with socket.create_connection(address(info, "orders")) as connection:
        threading.Thread(target=connection.sendall, args=[b"".join(packets)]).start()
        while connection.recv(1 << 20):
            pass


def main(count=1_000_000):
    with tempfile.TemporaryDirectory() as scratch:
        for before in ("nothing", "kill -9", "a clean stop"):
            started = time.monotonic()
            folder = Path(tempfile.mkdtemp(dir=scratch))
            server = ServerProcess(folder, "--free-ports", "--data", Path(scratch, "data"))
            try:
                info = server.info
                print(f"ready in {time.monotonic() - started:.1f} s after {before}", flush=True)
                if before == "nothing":
                    load(info, count)
                else:
                    server.process.terminate()
                    server.process.wait()
            finally:
                server.kill()
        for path in sorted(Path(scratch, "data").iterdir()):
            print(f"{path.name}: {path.stat().st_size / 1e6:.0f} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
