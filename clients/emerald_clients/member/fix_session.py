"""One line's conversation on the FIX order interface, above the session layer. It does no I/O."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

from emerald_clients.errors import ExchangeError
from emerald_clients.instruments import Strategy
from emerald_clients.member import fix_requests
from emerald_clients.member.blotter import Blotter
from emerald_clients.member.orders import Fill, LegFill, Order
from emerald_clients.member.requests import CancelAll, Change, EnterOrder, EnterPair, Entry, Replace, Request
from emerald_protocol import parse_price
from emerald_protocol.fix.codec import encode
from emerald_protocol.fix.dictionary import Message
from emerald_protocol.fix.times import format_timestamp
from emerald_protocol.orders import Flag


class FixSession:
    """`write` takes a type and fields, and gives the sequence number. ClOrdIDs begin with `prefix`."""

    def __init__(
        self, blotter: Blotter, write: Callable[[str, str], int], prefix: str, wall_ns: Callable[[], int]
    ) -> None:
        self._blotter = blotter
        self._write = write
        self._prefix = prefix
        self._wall_ns = wall_ns
        self._header = encode(SenderSubID=blotter.mpid)
        self._unanswered: dict[str, tuple[Request, int]] = {}  # by ClOrdID, with the sequence number
        self._orders: dict[int, Order] = {}  # the open ones, by OrderID
        self._names: dict[Order, str] = {}  # their latest ClOrdIDs
        # A change must name the ClOrdID that the one before it left, so each waits for that one's answer.
        self._changes: dict[Order, deque[Change]] = {}
        self._fill: Fill | None = None  # of a strategy, while its legs come

    def carries(self, request: Request) -> bool:
        if isinstance(request, Change):
            order = request.order
            return order in self._names if order.left else fix_requests.can_express(order)
        if isinstance(request, EnterPair) and Flag.POST_ONLY in request.entered[0].flags:
            return False  # a cross has no tag for it
        if isinstance(request, EnterPair) and request.auto_match_limit == request.entered[0].price:
            return False  # tag 9044 must be better than the start price
        return isinstance(request, EnterOrder | EnterPair) and fix_requests.can_express(request.entered[0])

    def send(self, request: Request) -> None:
        if isinstance(request, Change):
            waiting = self._changes.setdefault(request.order, deque())
            waiting.append(request)
            if len(waiting) > 1:
                return
        self._send(request)

    def received(self, message: Message) -> None:
        values = message.fields
        if message.type in ("3", "j"):
            sequence = int(values["RefSeqNum"])
            name = next((name for name, (_, sent) in self._unanswered.items() if sent == sequence), "")
            self._rejected(name, f"bad-order: {values.get('Text', 'the message was rejected')}")
        elif message.type == "9" or values.get("ExecType") == "8":
            self._rejected(values["ClOrdID"], values.get("Text", ""))
        elif message.type == "8" and values["ExecTransType"] == "0":
            self._on_report(values)

    def session_changed(self) -> None:
        """Only GTC orders outlive a trading session."""
        self._fill = None
        for order in list(self._orders.values()):
            if order.time_in_force != "gtc":
                self._blotter.cancelled(order, order.left, ("session-end",))
                self._forget(order)

    def give_up(self, error: ExchangeError) -> None:
        requests = [request for request, _ in self._unanswered.values()]
        requests += [change for changes in self._changes.values() for change in changes]
        self._unanswered.clear()
        self._changes.clear()
        for request in requests:
            self._blotter.failed(request.client_id, error)
            if isinstance(request, Entry):
                for order in request.entered:
                    self._forget(order)

    def _send(self, request: Request) -> None:
        name, time = f"{self._prefix}{request.client_id}", format_timestamp(self._wall_ns())
        match request:
            case EnterOrder(entered=(order,)):
                type, fields = fix_requests.new_order(order, name, time)
                self._names[order] = name
            case EnterPair(entered=(agency, *contras)):
                type, fields = fix_requests.cross(request, name, f"{name}c", time)
                self._names |= {agency: name} | dict.fromkeys(contras, f"{name}c")
            case Change(order=order):
                target = self._names.get(order, f"{self._prefix}{order.client_id}")
                if isinstance(request, Replace):
                    type, fields = fix_requests.replace(
                        order, name, target, request.size, request.price, time
                    )
                else:
                    type, fields = fix_requests.cancel(order, name, target, time)
            case CancelAll(underlying=underlying):
                type, fields = fix_requests.cancel_all(underlying, name, time)
            case _:
                raise TypeError(f"FIX has no message for {request!r}")
        self._unanswered[name] = request, self._write(type, self._header + fields)

    def _on_report(self, values: dict[str, str]) -> None:
        name, order_id, exec_type = values["ClOrdID"], int(values["OrderID"]), values["ExecType"]
        request = self._unanswered.pop(name, (None, 0))[0]
        if isinstance(request, Entry):
            self._orders |= {order_id + order.part: order for order in request.entered}
            self._blotter.accepted(request.client_id, order_id)
            return
        order = self._orders.get(order_id)
        if order is not None and exec_type in ("1", "2") and self._names[order] == name:
            self._on_fill(order, values)
        elif order is not None and self._names[order] == values.get("OrigClOrdID", name):
            self._names[order] = name
            if exec_type == "4":
                reason = values.get("Text", "").partition(":")[0]
                self._blotter.cancelled(order, order.size - int(values["CumQty"]), (reason,))
                self._forget(order)
        if request is not None:
            self._blotter.accepted(request.client_id)
            self._send_next(request)

    def _on_fill(self, order: Order, values: dict[str, str]) -> None:
        size, price, trade_id = (
            int(values["LastShares"]),
            parse_price(values["LastPx"]),
            int(values["TradeID"]),
        )
        strategy, fill = order.instrument, self._fill
        if values.get("MultiLegReportingType") != "2":
            event_id = int(values.get("AuctionID", "0"))
            fill = Fill(order, size, fix_requests.sign(order) * price, trade_id, event_id)
        elif fill is not None and isinstance(strategy, Strategy):
            instrument = strategy.legs[int(values["LegRefID"]) - 1].instrument
            leg = LegFill(instrument, "buy" if values["Side"] == "1" else "sell", size, price, trade_id)
            fill = replace(fill, legs=(*fill.legs, leg))
        else:
            return
        due = (
            sum(abs(leg.ratio) for leg in strategy.legs) * fill.size if isinstance(strategy, Strategy) else 0
        )
        self._fill = fill if sum(leg.size for leg in fill.legs) < due else None
        if self._fill is None:
            self._blotter.filled(fill)
            if not order.left:
                self._forget(order)

    def _rejected(self, name: str, text: str) -> None:
        if name in self._unanswered:
            request, _ = self._unanswered.pop(name)
            reason, _, sentence = text.partition(": ")
            self._blotter.rejected(request.client_id, (reason,), sentence)
            if isinstance(request, Entry):
                for order in request.entered:
                    self._forget(order)
            self._send_next(request)

    def _send_next(self, answered: Request) -> None:
        if isinstance(answered, Change):
            waiting = self._changes[answered.order]
            waiting.popleft()
            if waiting:
                self._send(waiting[0])
            else:
                del self._changes[answered.order]

    def _forget(self, order: Order) -> None:
        self._names.pop(order, None)
        if self._orders.get(order.order_id) is order:
            del self._orders[order.order_id]
