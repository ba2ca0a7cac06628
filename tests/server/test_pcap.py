import errno
import io
from pathlib import Path

import pytest

from emerald_server import ServerError
from tests.harness import until
from tests.transcript import Stage

ORDER = "BD1 > no id=1 security_id=1 side=B price=1 size=1\nBD1 < OA id=1"


async def test_the_capture_can_be_read_while_the_server_runs(start_server, connect, tmp_path):
    stage = await Stage.set(await start_server(pcap=tmp_path / "live.pcap"), connect)
    await stage.play(ORDER)
    (accepted,) = stage.peers["BD1"].sequenced.values()
    await until(lambda: accepted in (tmp_path / "live.pcap").read_bytes())


async def test_a_capture_that_cannot_be_made_is_refused_with_its_cause(start_server, tmp_path):
    with pytest.raises(ServerError, match=r"cannot write the capture .*missing/a\.pcap: No such file"):
        await start_server(pcap=tmp_path / "missing/a.pcap")


async def test_a_full_disk_ends_the_capture_and_not_the_trading(start_server, connect, tmp_path, monkeypatch):
    class Full(io.BytesIO):
        def write(self, data):
            if self.tell() > 1000:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data)

    file, real_open = Full(), Path.open
    monkeypatch.setattr(
        Path, "open", lambda path, *a, **k: file if path.suffix == ".pcap" else real_open(path, *a, **k)
    )
    stage = await Stage.set(await start_server(pcap=tmp_path / "full.pcap"), connect)
    await stage.play(ORDER)
    assert file.closed
