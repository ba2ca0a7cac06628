"""One login's conversation in the order messages and MEI, across its connections. It does no I/O."""

from collections.abc import Callable
from functools import partial
from typing import Final

from emerald_clients.errors import Disconnected, ExchangeError
from emerald_clients.instruments import SHARES_PER_PRICE, Series, Side, Strategy, as_listed, book_key
from emerald_clients.member.binary_requests import to_message
from emerald_clients.member.blotter import Blotter
from emerald_clients.member.orders import Fill, LegFill, Order, Protection, Rejected
from emerald_clients.member.requests import EnterQuotes, Purge, Request
from emerald_protocol import Message, mei, mei_codes, mei_reasons, orders
from emerald_protocol.layout import layout_of

_SIDES: Final[dict[str, Side]] = {"B": "buy", "S": "sell"}
_REJECTIONS: Final = (*(name for number, name in orders.REASONS.items() if number < 32), "single-side")
_EQUOTE_CANCELLATIONS: Final = {
    mei_reasons.EQUOTE_REST: (
        *("ioc", "expired", "requested", "halted", "session-end"),
        *("collar", "not-executable", "disconnect", "risk-limit"),
    ),
    mei_reasons.POST_ONLY: ("post-only",),
    "A": ("bad-order",),
    "B": ("single-side",),
    "C": ("requested",),
} | dict.fromkeys(mei_reasons.IOC_BY_CONDITION.values(), ("ioc",))
_PURGES: Final = {"U": ("requested",), "T": ("halted",), "E": ("disconnect",)}
_RISK_REFUSALS: Final = dict.fromkeys("UI", "unknown-instrument") | dict.fromkeys("MXEZ", "not-permitted")
_ALREADY_PURGED: Final = "N"


class BinarySession:
    def __init__(self, blotter: Blotter, write: Callable[[bytes], None]) -> None:
        self._blotter = blotter
        self._write = write
        self.purges_pending = 0  # of its own, after a lost connection
        self._is_up = False
        self._unanswered: dict[int, bytes] = {}
        self._sent_up_to = 0  # the id of the last request that was written
        self._legs: list[LegFill] = []  # of a complex eQuote's trade, so far

    def send(self, request: Request, now_ns: int) -> None:
        self._unanswered[request.client_id] = data = to_message(request, self._blotter.mpid, now_ns).encode()
        if self._is_up:
            self._sent_up_to = request.client_id
            self._write(data)

    def caught_up(self) -> None:
        """The replay held every sequenced answer, so a request that still has none never arrived.

        Quotes are another matter. They are answered unsequenced, and to send one again could refill it
        behind the member's back. A dropped connection purges them but a restart of the exchange does not,
        and no replay tells which it was. A purge of our own settles that.
        """
        for client_id in [client_id for client_id in self._unanswered if client_id <= self._sent_up_to]:
            if isinstance(self._blotter.pending[client_id], EnterQuotes):
                del self._unanswered[client_id]
                error = Disconnected("the connection was cut before the quotes were answered; quote again")
                self._blotter.unanswered(client_id, error)
        later, self._unanswered = self._unanswered, {}
        for underlying in self._blotter.quoted_underlyings():
            self._blotter.submit(purge := Purge(underlying, on_answer=partial(self._on_purged, underlying)))
            self.purges_pending += 1
            self.send(purge, 0)
        self._unanswered |= later
        self._is_up = True
        for client_id, data in list(self._unanswered.items()):
            self._sent_up_to = max(self._sent_up_to, client_id)
            self._write(data)

    def cut(self) -> None:
        self._is_up = False

    def session_changed(self) -> None:
        self.gave_up(Disconnected("the trading session ended before the request was answered"))
        self._legs.clear()
        self._blotter.session_ended()

    def gave_up(self, error: ExchangeError) -> None:
        while self._unanswered:
            self._blotter.failed(self._unanswered.popitem()[0], error)

    def received(self, data: bytes) -> None:
        message = orders.INTERFACE.decode(data)
        if isinstance(message, mei.SeriesUpdate):
            self._blotter.series[message.product_id] = Series.announced(message)
        elif isinstance(message, mei.SystemState):
            if message.system_status == "C":  # the close tells of no single quote that it removes
                self._blotter.quotes_removed("", ("session-end",))
        elif getattr(message, "mpid", "").upper() == self._blotter.mpid:
            client_id: int = getattr(message, "client_message_id", 0)
            self._blotter.saw_id(max(client_id, getattr(message, "target_message_id", 0)))
            self._on_news(message)
            if client_id in self._unanswered:
                self._on_answer(message, client_id)
                if client_id not in self._blotter.pending:
                    del self._unanswered[client_id]

    def _on_purged(self, underlying: str, _: Exception | None) -> None:
        self.purges_pending -= 1
        self._blotter.protected(Protection(underlying, False, "the connection was lost"), ("disconnect",))

    def _on_answer(self, message: Message, client_id: int) -> None:
        blotter = self._blotter
        match message:
            case orders.OrderAccepted():
                blotter.accepted(client_id, message.order_id)
            case orders.OrderReplaced() | orders.OrderCancelled() | orders.MassCancelAccepted():
                blotter.accepted(client_id)
            case orders.StrategyDefined():
                blotter.defined(client_id, message.strategy_id, message.inverted == "Y")
            case orders.RequestRejected():
                blotter.rejected(client_id, _reason(message.reason), message.text)
            case mei.BulkQuoteResponse() if message.status != mei_reasons.ACCEPTED:
                text = _meaning("bulk_quote_response_status", message.status)
                blotter.rejected(client_id, ("bad-order",), text)
            case mei.BulkQuoteResponse():
                blotter.quotes_answered(client_id, map(_quote_result, message.results))
            case mei.EquoteResponse() | mei.ComplexEquoteResponse():
                self._on_equote_answer(message)
            case mei.MassLiquidityCancelResponse():
                self._on_two_statuses(message, "mass_liquidity_cancel_response_simple_status")
            case mei.LiquidityProtectionResetResponse():
                self._on_two_statuses(message, "liquidity_protection_reset_response_simple_status")
            case mei.ArmSettingsResponse() | mei.Arm2SettingsResponse() | mei.SingleSideResetResponse():
                if message.status == mei_reasons.ACCEPTED:
                    blotter.accepted(client_id)
                else:
                    text = _meaning(f"{layout_of(type(message)).name}_status", message.status)
                    blotter.rejected(client_id, (_RISK_REFUSALS.get(message.status, "bad-order"),), text)

    def _on_equote_answer(self, message: mei.EquoteResponse | mei.ComplexEquoteResponse) -> None:
        if message.status == mei_reasons.ACCEPTED:
            self._blotter.accepted(message.client_message_id, message.equote_id)
        else:
            table = "equote" if isinstance(message, mei.EquoteResponse) else "complex_equote"
            text = _meaning(f"{table}_response_status", message.status)
            reasons = _mapped_to(message.status, mei_reasons.EQUOTE_STATUS)
            self._blotter.rejected(message.client_message_id, reasons, text)

    def _on_two_statuses(
        self, message: mei.MassLiquidityCancelResponse | mei.LiquidityProtectionResetResponse, table: str
    ) -> None:
        for status in (message.simple_status, message.complex_status):
            if status not in (mei_reasons.ACCEPTED, _ALREADY_PURGED):
                reason = {"U": "unknown-instrument", "C": "closed", "H": "halted"}.get(
                    status, "not-permitted"
                )
                return self._blotter.rejected(message.client_message_id, (reason,), _meaning(table, status))
        return self._blotter.accepted(message.client_message_id)

    def _on_news(self, message: Message) -> None:
        blotter = self._blotter
        match message:
            case orders.OrderFilled():
                if order := blotter.orders.get((message.target_message_id, message.part)):
                    blotter.filled(_fill(order, message))
            case orders.OrderCancelled():
                if order := blotter.orders.get((message.target_message_id, message.part)):
                    blotter.cancelled(order, message.size, _reason(message.reason))
            case mei.Execution():
                if order := self._quoted(message.client_message_id, message.bulk_quote_index):
                    self._on_execution(order, message, message.product_id)
            case mei.StockLegExecution():
                if order := self._quoted(message.client_message_id, 0):
                    self._on_execution(order, message, 0)
            case mei.CancelNotification():
                if order := self._quoted(message.client_message_id, message.bulk_quote_index):
                    reasons = _EQUOTE_CANCELLATIONS.get(message.reason, (f"MEI reason {message.reason}",))
                    blotter.cancelled(order, message.size or order.left, reasons)
            case mei.QuoteProtectionTrigger() | mei.ComplexProtectionTrigger():
                is_complex = isinstance(message, mei.ComplexProtectionTrigger)
                cause = _meaning("quote_protection_trigger_reason", message.reason)
                protection = Protection(message.underlying_symbol, is_complex, cause)
                blotter.protected(protection, _PURGES.get(message.reason, ("risk-limit",)))

    def _quoted(self, client_id: int, index: int) -> Order | None:
        order = self._blotter.orders.get((client_id, index))
        return order if order is not None and order.kind in ("quote", "equote") else None

    def _on_execution(
        self, order: Order, message: mei.Execution | mei.StockLegExecution, product_id: int
    ) -> None:
        strategy = order.instrument
        if not isinstance(strategy, Strategy):
            if book_key(strategy) == (False, product_id):
                self._blotter.filled(
                    Fill(order, message.size, message.price, message.trade_id, message.event_id)
                )
            return
        self._legs.append(_leg_fill(strategy, product_id, message, message.trade_id))
        units = {
            sum(fill.size for fill in self._legs if fill.instrument == leg.instrument) // abs(leg.ratio)
            for leg in strategy.legs
        }
        if len(units) == 1 and 0 not in units:  # every leg of the trade has come
            legs, self._legs = tuple(self._legs), []
            net = strategy.net_hundredths({fill.instrument.product_id: fill.price for fill in legs})
            price = (net + SHARES_PER_PRICE // 2) // SHARES_PER_PRICE
            self._blotter.filled(Fill(order, units.pop(), price, 0, message.event_id, legs))


def _fill(order: Order, message: orders.OrderFilled) -> Fill:
    _, price = as_listed(order.instrument, order.side, message.price)
    legs: tuple[LegFill, ...] = ()
    if isinstance(order.instrument, Strategy):
        legs = tuple(_leg_fill(order.instrument, leg.product_id, leg, 0) for leg in message.legs)
    return Fill(order, message.size, price, message.trade_id, message.event_id, legs)


def _leg_fill(
    strategy: Strategy,
    product_id: int,
    report: orders.LegFill | mei.Execution | mei.StockLegExecution,
    trade_id: int,
) -> LegFill:
    instruments = {leg.instrument.product_id: leg.instrument for leg in strategy.legs}
    return LegFill(instruments[product_id], _SIDES[report.side], report.size, report.price, trade_id)


def _quote_result(result: mei.QuoteResult) -> int | Rejected:
    if result.quote_status == mei_reasons.ACCEPTED:
        return result.engine_sequence_number
    text = _meaning("bulk_quote_response_quote_status", result.quote_status)
    return Rejected(_mapped_to(result.quote_status, mei_reasons.QUOTE_STATUS), text)


def _reason(number: int) -> tuple[str, ...]:
    return (orders.REASONS.get(number, f"reason {number}"),)


def _mapped_to(status: str, statuses: dict[str, str]) -> tuple[str, ...]:
    """The rulebook's reasons that an MEI status may stand for."""
    reasons = tuple(name for name in _REJECTIONS if statuses.get(name, mei_reasons.OTHER) == status)
    return reasons or (f"MEI status {status}",)


def _meaning(table: str, code: str) -> str:
    return mei_codes.CODES[table].get(code, f"code {code!a}")
