import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emerald_protocol import ctom, feed_common, mei, orders, tom
from emerald_protocol.interfaces import INTERFACES
from emerald_protocol.layout import DecodeError, EncodeError

LAYOUTS = list({layout: None for each in INTERFACES.values() for layout in each.layouts.values()})


def values(wire):
    if wire.kind == "alpha":
        raw = st.binary(min_size=wire.size, max_size=wire.size)
        return raw.map(lambda data: data.decode("latin-1").rstrip(" " if wire.size > 1 else ""))
    bits = 8 * wire.size
    if wire.kind == "signed":
        return st.integers(-(1 << bits - 1), (1 << bits - 1) - 1)
    return st.integers(0, (1 << bits) - 1)


def records(layout):
    fields = {f.name: values(f.wire) for f in layout.fields if f.wire.kind not in ("reserved", "count")}
    if layout.group:
        fields[layout.group_name] = st.lists(records(layout.group), max_size=8).map(tuple)
    return st.builds(layout.record, **fields)


def spelled_out(layout, record):
    """The record's bytes, worked out field by field without `struct`."""
    entries = getattr(record, layout.group_name) if layout.group else ()
    data = layout.code
    for field in layout.fields:
        kind, size = field.wire.kind, field.wire.size
        assert field.offset == len(data)
        if kind == "alpha":
            data += getattr(record, field.name).encode("latin-1").ljust(size)
        elif kind in ("reserved", "count"):
            data += bytes(size) if kind == "reserved" else bytes([len(entries)])
        else:
            data += getattr(record, field.name).to_bytes(size, "little", signed=kind == "signed")
    return data + b"".join(spelled_out(layout.group, entry) for entry in entries)


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda one: f"{one.record.__module__[17:]}.{one.name}")
@settings(max_examples=12, deadline=None, database=None)
@given(data=st.data())
def test_every_layout_round_trips_and_refuses_any_other_length(layout, data):
    message = data.draw(records(layout))
    encoded = message.encode()
    assert encoded == spelled_out(layout, message)
    assert layout.record.decode(encoded) == message
    for wrong in (encoded[:-1], encoded + b"\0", layout.code):
        with pytest.raises(DecodeError, match=f"{layout.name}.* has {len(wrong)} bytes"):
            layout.record.decode(wrong)


def test_a_bulk_quote_is_laid_out_as_specified():
    quote = mei.BulkQuote(7, "MM1", 0x0102, (mei.Quote(3, 1, 21_000, 10, "A"),))
    assert quote.encode() == bytes.fromhex(
        "7171 07000000 4d4d3120 0201000000000000 01" + "00" * 32 + "03000000 01 08520000 0a000000 41 0000"
    )


def test_a_credit_is_a_negative_price():
    assert ctom.BidCompact(1, 2, -5, 3, 0, "A").encode() == bytes.fromhex(
        "62 01000000 02000000 fbff 0300 0000 41"
    )


def test_reserved_bytes_are_ignored_on_receipt():
    response = mei.SingleSideResetResponse(1, "MM1", " ")
    assert mei.INTERFACE.decode(response.encode()[:10] + b"junk ") == response


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (orders.MassCancelOrders(1, "TOOLONG", ""), "mass_cancel_orders.mpid: 'TOOLONG'"),
        (orders.MassCancelOrders(-1, "BD1", ""), "mass_cancel_orders.client_message_id: -1"),
        (orders.MassCancelOrders(1, "BD1", "€"), "mass_cancel_orders.underlying_symbol"),
        (orders.DefineStrategy(1, "BD1", "XYZ", (orders.Leg(1, 1 << 16, "B"),)), "leg.ratio: 65536"),
        (orders.DefineStrategy(1, "BD1", "XYZ", (orders.Leg(1, 1, "B"),) * 256), "leg_count: 256"),
    ],
)
def test_a_value_that_does_not_fit_is_named(message, cause):
    with pytest.raises(EncodeError, match=cause):
        message.encode()


def test_a_message_of_another_interface_is_refused():
    with pytest.raises(DecodeError, match=r"MEI2\.3 has no message of type 'mo'"):
        mei.INTERFACE.decode(orders.MassCancelOrders(1, "BD1", "").encode())
    with pytest.raises(DecodeError, match=r"TOM1\.3 has no message of type 'C'"):
        tom.INTERFACE.decode(feed_common.StrategyDefinition(0, 1, "XYZ", "A", "N", ()).encode())
