from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emerald_protocol import format_price, parse_price


@settings(deadline=None, database=None)
@given(st.integers(-(10**15), 10**15))
def test_a_price_survives_being_written(price):
    assert parse_price(format_price(price)) == price == Decimal(format_price(price)) * 10_000


@pytest.mark.parametrize(
    ("text", "price"), [("2.1", 21_000), ("-.05", -500), (" 3 ", 30_000), ("1.00010", 10_001)]
)
def test_prices_are_read_exactly(text, price):
    assert parse_price(text) == price


@pytest.mark.parametrize("text", ["", ".", "1,5", "1e3", "nan", "0.00001"])
def test_what_is_not_a_price_is_refused(text):
    with pytest.raises(ValueError, match="price"):
        parse_price(text)
