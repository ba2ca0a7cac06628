import pytest

from tests.protocol.fix.ends import LOGON, End


@pytest.fixture
def end():
    """An acceptor that is logged on, and expects message 2."""
    end = End().hear(LOGON)
    end.says("35=A|34=1|49=MIAX|56=BD1|98=0|108=10|141=")
    return end
