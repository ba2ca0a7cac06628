"""The profiles, by name."""

from typing import Final

from emerald_clients.certify.profiles import (
    complex_orders,
    drop_copy,
    feed_handler,
    market_maker,
    order_entry,
    paired_orders,
)

PROFILES: Final = {
    module.PROFILE.name: module.PROFILE
    for module in (order_entry, complex_orders, paired_orders, market_maker, feed_handler, drop_copy)
}
