"""An update as a line for a person, or as JSON."""

from datetime import datetime
from typing import Any

from emerald_clients.feeds.updates import Auction, OpenOrder, Sale, Top, Update
from emerald_clients.instruments import Instrument, Series, Strategy, book_key
from emerald_protocol import format_price
from emerald_protocol.layout import Record, layout_of


def instrument_of(update: Update) -> Instrument | None:
    event = update.event
    return event if event is None or isinstance(event, Series | Strategy) else event.instrument


def as_line(update: Update) -> str:
    seconds, nanos = divmod(update.time_ns, 1_000_000_000)
    kind, terms = _told(update)
    time = f"{datetime.fromtimestamp(seconds):%H:%M:%S}.{nanos // 1000:06d}"
    line = f"{time} {update.feed:<4} {kind:<8} {terms:<44}"
    if (instrument := instrument_of(update)) is not None:
        line += f" #{book_key(instrument)[1]} {instrument}"
    return line.rstrip()


def as_json(update: Update) -> dict[str, Any]:
    """The message's own fields, with prices as decimal strings."""
    instrument = instrument_of(update)
    return {
        "feed": update.feed,
        "session": update.session,
        "sequence": update.sequence,
        "time_ns": update.time_ns,
        "type": layout_of(type(update.message)).name,
        **({} if instrument is None else {"instrument": str(instrument)}),
        **_fields(update.message),
    }


def _told(update: Update) -> tuple[str, str]:
    match event := update.event:
        case Top():
            conditions = "".join(sorted({event.bid.condition, event.offer.condition} - {"A"}))
            return "top", f"{event}" + f" condition={conditions}" * bool(conditions)
        case Sale():
            return "trade", f"{event.size} @ {format_price(event.price)} condition={event.condition}"
        case Auction():
            size = event.matched + max(event.imbalance, 0)
            terms = f"{event.type} {event.side} {size} @ {format_price(event.price)} event={event.event_id}"
            return "auction", terms + f" mpid={event.mpid}" * bool(event.mpid)
        case OpenOrder(left=0):
            return "closed", f"order={event.order_id}"
        case OpenOrder():
            price = "market" if event.price is None else format_price(event.price)
            terms = f"{event.side} {event.left} @ {price} order={event.order_id}"
            return "order", terms + f" mpid={event.mpid}" * bool(event.mpid)
        case Series() | Strategy():
            return "series" if isinstance(event, Series) else "strategy", ""
    fields = (f"{name}={value}" for name, value in _fields(update.message).items() if value not in ("", 0))
    return layout_of(type(update.message)).name.replace("_", " "), " ".join(fields)


def _fields(record: Record) -> dict[str, Any]:
    layout = layout_of(type(record))
    fields: dict[str, Any] = {}
    for field in layout.fields:
        if field.wire.kind not in ("reserved", "count") and field.name != "nanos":
            value, decimals = getattr(record, field.name), field.wire.decimals
            fields[field.name] = format_price(value * 10 ** (4 - decimals)) if decimals else value
    if layout.group is not None:
        fields[layout.group_name] = [_fields(entry) for entry in getattr(record, layout.group_name)]
    return fields
