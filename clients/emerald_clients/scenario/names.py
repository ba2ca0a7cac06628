"""What a scenario's names stand for on the exchange, both ways round."""

from collections.abc import Iterable

from emerald_clients.instruments import BookKey, Instrument, Series, Stock, book_key
from emerald_clients.member.orders import Order


class Names:
    def __init__(self) -> None:
        self.instruments: dict[str, Instrument | Stock] = {}
        self.orders: dict[str, list[Order]] = {}  # several only for a pair's contra side
        self._books: dict[BookKey | Stock, str] = {}
        self._labels: dict[Order, str] = {}
        self._unlabelled: dict[Order, str] = {}

    def add_instrument(self, name: str, instrument: Instrument | Stock) -> None:
        self.instruments[name] = instrument
        self._books.setdefault(_key(instrument), name)

    def add_orders(self, name: str, orders: Iterable[Order]) -> None:
        self.orders[name] = list(orders)
        self._labels |= dict.fromkeys(self.orders[name], name)

    def free(self, label: str) -> None:
        """For another statement. The earlier orders' fills still go by it, or no line could name them."""
        for name in [name for name in self.orders if name.partition(".")[0] == label]:
            for order in self.orders.pop(name):
                self._unlabelled[order] = self._labels.pop(order)

    def add_unlabelled(self, description: str, orders: Iterable[Order]) -> None:
        self._unlabelled |= dict.fromkeys(orders, description)

    def book(self, name: str) -> Instrument:
        instrument = self.instruments.get(name)
        if instrument is None or isinstance(instrument, Stock):
            raise ValueError(f"there is no {name} to trade: the exchange rejected its definition")
        return instrument

    def leg(self, name: str) -> Series | Stock:
        instrument = self.instruments[name]
        assert isinstance(instrument, Series | Stock)  # the parser saw to that
        return instrument

    def of_instrument(self, instrument: Instrument | Stock) -> str | None:
        """The first name that it was given. A strategy and its mirror image are one book."""
        return self._books.get(_key(instrument))

    def is_labelled(self, order: Order) -> bool:
        return order in self._labels

    def of_order(self, order: Order) -> str:
        return self._labels.get(order) or self._unlabelled.get(order) or repr(order)


def _key(instrument: Instrument | Stock) -> BookKey | Stock:
    return instrument if isinstance(instrument, Stock) else book_key(instrument)
