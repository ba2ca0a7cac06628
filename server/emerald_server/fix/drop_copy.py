"""The FIX drop copy: each of a firm's fills, by whatever interface, and their busts and corrections."""

from typing import Final

from emerald_protocol.fix.codec import encode
from emerald_protocol.fix.times import format_timestamp
from emerald_server.clearing.records import Details, TradeAmended
from emerald_server.core.core import Core
from emerald_server.core.wire import execution_id
from emerald_server.fix import reports, terms
from emerald_server.fix.lines import DROP_COPY, Lines
from emerald_server.fix.orders import Order, OrderLeg
from emerald_server.market.commands import NewOrder
from emerald_server.market.events import Filled
from emerald_server.market.instruments import STOCK
from emerald_server.market.terms import BUY, SELL, Kind, TimeInForce

_SIDES: Final = {BUY: "1", SELL: "2"}
_SHORT_SIDES: Final = {"Y": "5", "E": "6"}
_ORIGIN_ECHOES: Final = {origin: encode(CustomerOrFirm=code) for code, origin in terms.ORIGINS.items()}
_TIMES_IN_FORCE: Final = {known: code for code, known in terms.TIMES_IN_FORCE.items()} | {
    TimeInForce.FOK: "3"
}


class DropCopy:
    """Every comp id of a member has a line, which is written whether or not anyone has connected to it."""

    def __init__(self, core: Core, lines: Lines) -> None:
        self._core = core
        self._lines = lines
        self._logins: dict[str, list[int]] = {}  # by MPID
        for login in core.directory.fix.values():
            for mpid in login.member.mpids.values():
                self._logins.setdefault(mpid, []).append(login.id)

    def copy(self, mpid: str, fills: list[tuple[str, str]]) -> None:
        for login in self._logins.get(mpid, ()):
            for fields, _ in fills:
                self._lines.send(DROP_COPY, login, "8", fields + "6=0\x01")

    def filled(self, event: Filled) -> None:
        """Of an order or quote that came by a binary interface."""
        mpid = event.ticket.mpid
        if mpid in self._logins:
            self.copy(mpid, reports.fill_reports(self._as_order(event), event, self._lines.transact_time()))

    def amended(self, event: TradeAmended) -> None:
        trade = event.trade
        for side, ticket, order_id, details in (
            (BUY, trade.buyer, trade.buyer_order_id, event.buyer_details),
            (SELL, trade.seller, trade.seller_order_id, event.seller_details),
        ):
            for login in self._logins.get(ticket.mpid, ()):
                fields = self._amendment(event, side, ticket, order_id, details or Details())
                self._lines.send(DROP_COPY, login, "UCC", fields)

    def _amendment(
        self, event: TradeAmended, side: int, ticket: NewOrder, order_id: int, details: Details
    ) -> str:
        trade = event.trade
        if trade.product_id == STOCK:
            subject = reports.stock_subject(trade.underlying, _SIDES[side], details.order_capacity.strip())
        else:
            subject = reports.series_subject(self._core.exchange.series[trade.product_id], _SIDES[side])
            open_close = details.open_close or _open_close(ticket)
            subject += encode(OpenClose=open_close, ClientID=details.clearing_mpid or ticket.mpid)
        if ticket.is_complex:
            ref_id = details.leg_reference_id or self._leg_number(ticket.security_id, trade.product_id)
            subject += encode(MultiLegReportingType=2, LegRefID=ref_id)
        change = encode(
            ExecTransType=1 if event.busted else 2,
            CorrectionType=1 if event.busted else 2,
            CorrectionNum=event.correction_number,
            TradeID=trade.trade_id,
            OrigTradeID=None if event.busted else trade.trade_id,
            ExecID=execution_id(trade.trade_id, side),
            OrderID=order_id,
            ClOrdID=details.fix_order_id or ticket.client_id,
            OrigTime=format_timestamp(event.trade_time_ns),
            TransactTime=self._lines.transact_time(),
            LastPx=reports.format_price(event.price),
            LastShares=event.size,
            Account=details.account_id,
            ClearingFirm=details.cmta or None,
            ClearingAccount=details.multi_account,
            Text=details.supplementary_id,
        )
        return reports.mpid_header(ticket.mpid) + change + subject

    def _leg_number(self, strategy_id: int, product_id: int) -> int:
        strategy = self._core.exchange.strategy(strategy_id)
        assert strategy is not None
        return [leg.product_id for leg in strategy.legs].index(product_id) + 1

    def _as_order(self, event: Filled) -> Order:
        """Its client message id stands for the ClOrdID, and a strategy is shown as it is listed."""
        ticket, exchange = event.ticket, self._core.exchange
        side, open_close = _SIDES[ticket.side], _open_close(ticket)
        legs: list[OrderLeg] = []
        if ticket.is_complex:
            strategy = exchange.strategy(ticket.security_id)
            assert strategy is not None
            subject = reports.strategy_subject(strategy.underlying, side)
            for number, leg in enumerate(strategy.legs, start=1):
                leg_side = leg.side * ticket.side
                code, position = _SIDES[leg_side], open_close
                if leg.product_id == STOCK:
                    code = _SHORT_SIDES.get(ticket.sell_short, code) if leg_side == SELL else code
                    own, position = reports.stock_subject(strategy.underlying, code, None), ""
                else:
                    own = reports.series_subject(exchange.series[leg.product_id], code)
                legs.append(OrderLeg(leg.product_id, leg_side * leg.ratio, str(number), position, own))
        else:
            subject = reports.series_subject(exchange.series[ticket.security_id], side)
        is_pair = ticket.kind is Kind.AGENCY or ticket.kind is Kind.CONTRA
        time_in_force = None if is_pair else _TIMES_IN_FORCE[ticket.time_in_force]
        return Order(
            ticket.login,
            ticket.mpid,
            str(ticket.client_id),
            ticket.size,
            reports.mpid_header(ticket.mpid),
            subject,
            terms.written_terms(
                "1" if ticket.price is None else "2", time_in_force, None if legs else open_close
            ),
            "" if ticket.price is None else f"44={reports.format_price(ticket.price)}\x01",
            _ORIGIN_ECHOES[ticket.origin],
            legs=tuple(legs),
            order_id=event.order_id,
            status=reports.PARTLY_FILLED if event.size_left else reports.FILLED,
            filled=ticket.size - event.size_left,
        )


def _open_close(ticket: NewOrder) -> str:
    return "O" if ticket.opens_position else "C"
