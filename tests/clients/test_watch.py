import asyncio
import subprocess

from tests.harness import EMERALD_SIM, PATIENCE_S


async def test_a_full_disk_ends_it_with_one_line(server):
    command = [*EMERALD_SIM, "watch", "tom", "--past", "--target", server.info["control"]]
    with open("/dev/full", "w") as full:
        options = {"stdout": full, "stderr": subprocess.PIPE, "text": True, "timeout": 4 * PATIENCE_S}
        done = await asyncio.to_thread(subprocess.run, command, **options)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert done.stderr.endswith("emerald-sim: cannot write the output: No space left on device\n")
