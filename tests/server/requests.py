"""Short ways to write the order messages. Products 1 and 3 of the built-in listing are two XYZ calls."""

from emerald_protocol import orders
from emerald_protocol.prices import parse_price

_ORIGINS = {"MM": "4", "PC": "0"}


def order(mpid, client_id, side="B", size=10, price="1.00", security_id=1, **changes):
    fields = {"scope": "P", "time_in_force": "D", "origin": _ORIGINS.get(mpid[:2], "2"), "flags": 0} | changes
    terms = {"side": side, "order_type": "L", "price": parse_price(price), "size": size}
    return orders.NewOrder(
        client_id, mpid, 0, security_id=security_id, open_close="O", event_id=0, **terms, **fields
    )


def cancel(mpid, client_id, target_id):
    return orders.CancelOrder(client_id, mpid, 0, target_id)


def spread(mpid, client_id, bought=1, sold=3):
    return orders.DefineStrategy(
        client_id, mpid, "XYZ", (orders.Leg(bought, 1, "B"), orders.Leg(sold, 1, "A"))
    )


def auction_order(mpid, client_id, strategy_id):
    """With the markets of `open_legs`, it starts a Complex Auction."""
    flags = int(orders.Flag.AUCTION_ON_ARRIVAL)
    return order(mpid, client_id, price="2.50", security_id=strategy_id, scope="S", flags=flags)


async def open_legs(peer, mpid, bought=1, sold=3, first_id=1):
    """Puts markets in two series, and returns the id of their spread, which is then 1.00 x 3.00."""
    sides = (bought, "B", "4.00"), (bought, "S", "5.00"), (sold, "B", "2.00"), (sold, "S", "3.00")
    for client_id, (product_id, side, price) in enumerate(sides, start=first_id):
        peer.send(order(mpid, client_id, side, 10, price, product_id))
    peer.send(spread(mpid, first_id + 4, bought, sold))
    return (await peer.expect(orders.StrategyDefined)).strategy_id


async def enter(peer, *messages):
    """Sends new orders, and waits until the last is accepted."""
    peer.send(*messages)
    while (await peer.expect(orders.OrderAccepted)).client_message_id != messages[-1].client_message_id:
        pass


async def reason_of(peer):
    """Of its next rejection."""
    return orders.REASONS[(await peer.expect(orders.RequestRejected)).reason]
