import pytest

from emerald_clients.load.limits import Limit
from emerald_clients.load.profile import Orders, Profile, Quotes, find_profile

TEXT = """\
# Café at the open
rate = 5_000
duration_s = 2.5

[orders]
share = 3
origin = "broker-dealer"

[quotes]
sides = 20
logins = ["MM1"]
"""
MEANT = Profile(
    rate=5000,
    duration_s=2.5,
    orders=Orders(share=3, origin="broker-dealer"),
    quotes=Quotes(sides=20, logins=("MM1",)),
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "windows-1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_profile_is_read_however_it_was_saved(tmp_path, encoding, line_end):
    (path := tmp_path / "my profile.toml").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert find_profile(str(path)) == MEANT


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("sides", "side", ":10: there is no key 'quotes.side'; try sides"),
        ("[orders]", "[order]", ":5: there is no key 'order'; try orders"),
        ("sides = 20", "sides = 51", ":10: quotes.sides: expected a whole number <= 50"),
        ("5_000", "nan", ":2: rate: expected a number >= 1"),
        ("2.5", "2,5", ":3: "),
        ("share = ", "share =\xa0", "replace the no-break space"),
        ("broker-dealer", "broker", ":7: orders.origin: it is priority-customer or broker-dealer"),
        ("share = 3", "cancels = 0.45", ":5: orders: cancels and marketable add up to more than 0.5"),
        ('"MM1"', '"MM1", "MM1"', "the login MM1 is named twice"),
        ('"MM1"', '"{0}"', ":11: quotes.logins: it is a list of names"),
        ("[orders]", "[opening]\n[orders]", "takes neither [quotes] nor [auctions]"),
        (TEXT, "", "a profile needs one of"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, complaint):
    (path := tmp_path / "profile.toml").write_text(TEXT.replace(old, new))
    with pytest.raises(ValueError) as error:
        find_profile(str(path))
    assert str(error.value).startswith(str(path))
    assert complaint in str(error.value)


def test_a_misspelt_built_in_profile_gets_a_suggestion():
    with pytest.raises(ValueError, match="try auctions"):
        find_profile("auction")


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("p99>5ms", ("answer.p99", ">", 5000)),
        ("P99.9 >= 0.5 s", ("answer.p99.9", ">=", 500_000)),
        ("feed.max>250µs", ("feed.max", ">", 250)),
        ("rate<9000", ("rate", "<", 9000)),
        ("rejected>0.5%", ("rejected", ">", 0.5)),
        ("rejected>0", ("rejected", ">", 0)),
    ],
)
def test_a_condition_is_read(text, meaning):
    assert Limit.parse(text) == Limit(text, *meaning)


@pytest.mark.parametrize(
    "text", ["p99", "p99>5", "p98>5ms", "rejected>0.01", "rate<9,000", "p99=5ms", "max>1,5ms"]
)
def test_a_condition_that_could_mislead_is_refused(text):
    with pytest.raises(ValueError, match=r"like|try"):
        Limit.parse(text)
