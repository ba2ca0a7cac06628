"""The TOML file, its overrides, and the series file, as people save them."""

from datetime import date

import pytest

from emerald_server import ServerError, load_config
from emerald_server.config.members import Directory
from emerald_server.config.series import parse_series, read_series
from emerald_server.market.instruments import Series

CALL = Series("XYZ", date(2030, 3, 15), "C", 525_000)
PUT = Series("XYZ", date(2030, 4, 18), "P", 12_500_000)
CSV = "underlying,expiry,right,strike\nXYZ,2030-03-15,C,52.50\nXYZ,2030-04-18,P,1250\n"
TOML = """# Zürich desk
series = "series.csv"
[rules]
mpc = 0.10
[underlyings.xyz]
clep_ms = 300
[[members]]
name = "Firm{n}"
numbers = [1, 2]
role = "market-maker"
mpids = ["F{n}A", "F{n}B"]
logins = [{ username = "F{n}", computer_id = "HOST{n}", port_type = "limited" }, { comp_id = "LINE{n}" }]
"""


@pytest.fixture
def config_file(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "series.csv").write_bytes(CSV.encode(encoding))
        (tmp_path / "emerald.toml").write_bytes(text.encode(encoding))
        return tmp_path / "emerald.toml"

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_the_files_read_alike_in_any_encoding_and_with_any_line_end(config_file, encoding, line_end):
    config = load_config(config_file(TOML.replace("\n", line_end), encoding))
    assert config.listing == (CALL, PUT)
    own = config.settings.overrides["XYZ"]
    assert (config.settings.defaults.mpc, own.mpc, own.clep_ms) == (1000, 1000, 300)
    directory = Directory(config.members)
    assert (list(directory.by_mpid), list(directory.fix)) == (
        ["F1A", "F1B", "F2A", "F2B"],
        ["LINE1", "LINE2"],
    )
    assert directory.authenticate("f2", "host2").port_type == "limited"


def test_feeds_may_share_a_port_in_multicast_but_not_in_unicast():
    assert load_config(None, ["feeds.tom.a=30002"]).group("tom", "a") == ("239.255.10.1", 30002)
    with pytest.raises(ServerError, match="both ctom and tom would be sent to port 30002"):
        load_config(None, ["feeds.tom.a=30002", "feeds.mode=unicast"])


@pytest.mark.parametrize("meant", ["RULES__CLEP_MS", "LISTEN__TOKEN", "SESSION__OPEN"])
def test_a_variable_with_one_underscore_is_not_passed_over(meant):
    with pytest.raises(ServerError, match=f"did you mean EMERALD_{meant}"):
        load_config(None, [], {f"EMERALD_{meant}".replace("__", "_"): "1"})


def test_set_beats_the_environment_which_beats_the_file(config_file):
    path, environ = config_file(TOML), {"EMERALD_RULES__MPC": "0.20", "EMERALD_PORT": "tcp://elsewhere"}
    assert load_config(path, [], environ).settings.defaults.mpc == 2000
    assert load_config(path, ["rules.mpc=0.30"], environ).settings.defaults.mpc == 3000


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("[listen]\nordres = 1", ":2: there is no key 'listen.ordres'; did you mean orders?"),
        ("\n[limit]", ":2: there is no key 'limit'; did you mean limits?"),
        ("[rules]\n\nmcp = 0.05", ":3: there is no setting 'mcp'; did you mean mpc?"),
        ("[rules]\nclep_ms = 5", ":2: clep_ms must be a whole number from 100 to 5000"),
        ("[feeds]\nmode = 'unicats'", ":2: feeds.mode cannot be 'unicats'; did you mean unicast?"),
        ("[feeds.tom]\na = '10.0.0.1:1'", ":2: 10.0.0.1 is not a multicast group"),
        ("[listen]\norders = 70000", ":2: 70000 is not a port"),
        ("[limits]\nconnections = 0", ":2: limits.connections: expected int >= 1"),
        (
            "[session]\nopen = '17:00'",
            ":1: session: start 00:00, open 17:00 and close 16:00 are out of order",
        ),
        ("[engine]\nindex = 2\ncount = 2", ":1: engine: index counts from 0"),
        ("[[members]]\nname = 'TOOLONG'\nrole = 'market-maker'", ":1: the MPID 'TOOLONG' must be 1 to 4"),
        (TOML + "[[members]]\nname = 'F1A'\nrole = 'market-maker'", ":13: MPID F1A belongs to both"),
        ("[rules\n", ":1: Expected ']'"),
        ("series = 'absent.csv'", "absent.csv: No such file"),
    ],
)
def test_a_mistake_in_the_file_is_named_with_its_line(config_file, text, error):
    with pytest.raises(ServerError) as raised:
        load_config(config_file(text))
    assert error in str(raised.value) and "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("override", "error"),
    [
        ("rules.mpc", "--set rules.mpc: write KEY=VALUE"),
        ("listen.host=::1", "--set listen.host: '::1' is not a host name or an IPv4 address"),
        ("listen.advertise=http://sim:80", "--set listen.advertise: 'http://sim:80' is not a host name"),
        ("listen.fix=a..b:1", "--set listen.fix: 'a..b:1' is not a port"),
        ("feeds.interface=10..0.1", "--set feeds.interface: '10..0.1' is not a host name"),
        ('feeds.hosts=["\\u0000"]', "--set feeds.hosts: '\\x00' is not a host name"),
        ("feeds.tom.a=sim:1", "--set feeds.tom.a: sim is not a multicast group"),
        ("feeds.tom.a=239.255.10.2:30002", "--set feeds.tom.a: both ctom and tom would be sent to 239.255."),
        ("rules.mpc=2", "--set rules.mpc: mpc must be from 0.00 to 1.00"),
        ("journal.synk=true", "--set journal.synk: there is no key 'journal.synk'; did you mean sync?"),
    ],
)
def test_a_mistake_in_an_override_is_blamed_on_it(override, error):
    with pytest.raises(ServerError) as raised:
        load_config(None, [override])
    assert str(raised.value).startswith(error)


@pytest.mark.parametrize(
    "text",
    [
        "underlying;expiry;right;strike\nXYZ;15.03.2030;Call;52,50\nXYZ;18.04.2030;PUT;1.250,00",
        "Our chains\n\nSTRIKE,Type,Expiration Date,Ticker\n"
        '$52.50,call,3/15/2030,xyz\n,,,\n"1,250.00",p,4/18/30,XYZ',
        "sep=;\nunderlying;expiry;right;strike;note\nXYZ;15-Mar-30;C;52.5;a\nXYZ;April 18, 2030;P;1250;b",
        "underlying\texpiry\tright\tstrike\nXYZ\t20300315\tC\t52.5\nXYZ\t2030-04-18 00:00:00\tP\t1250",
        "symbol\nXYZ   300315C00052500\nXYZ300418P01250000",
        "XYZ   300315C00052500\nXYZ   300418P01250000\n",
    ],
)
def test_the_series_file_reads_alike_however_it_is_laid_out(text):
    assert parse_series(text, "series.csv") == (CALL, PUT)


@pytest.mark.parametrize(
    ("row", "error"),
    [
        ("XYZ;03/04/2030;C;50", "the date '03/04/2030' is ambiguous; write 2030-03-04 or 2030-04-03"),
        ("XYZ;2030-03-15;C;1.250", "the number '1.250' is ambiguous"),
        ("XYZ;2030-02-30;C;50", "'2030-02-30' is not a date"),
        ("XYZ;2030-03-15;X;50", "right must be C, P, call or put, not 'X'"),
        ("XYZ.;2030-03-15;C;50", "the underlying 'XYZ.' must be"),
        ("XYZ;2030-03-15;C;", "the strike is missing"),
        ("XYZ;2030-03-15;C;50;5", "the row has 5 values"),
    ],
)
def test_a_row_that_is_wrong_or_could_be_read_two_ways_is_named(tmp_path, row, error):
    path = tmp_path / "series.csv"
    path.write_text(f"underlying;expiry;right;strike\n\n{row}\n")
    with pytest.raises(ServerError) as raised:
        read_series(path)
    assert str(raised.value).startswith(f"{path}:3: {error}")
