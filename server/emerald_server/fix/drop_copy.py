"""The FIX drop copy: each of a firm's fills, by whatever interface, and their busts and corrections."""

from typing import Final

from emerald_protocol.fix.codec import encode
from emerald_protocol.fix.times import format_timestamp
from emerald_server.clearing.records import Details, TradeAmended
from emerald_server.core.core import Core
from emerald_server.core.wire import execution_id
from emerald_server.fix import copies, reports
from emerald_server.fix.lines import DROP_COPY, Lines
from emerald_server.market.commands import NewOrder
from emerald_server.market.events import Filled
from emerald_server.market.instruments import STOCK
from emerald_server.market.terms import BUY, SELL

_NOBODY: Final[list[int]] = []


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
        for login in self._logins.get(mpid, _NOBODY):
            for fields, _ in fills:
                self._lines.send(DROP_COPY, login, "8", fields + copies.NO_AVERAGE)

    def filled(self, event: Filled) -> None:
        """Of an order or quote that came by a binary interface."""
        ticket, core = event.ticket, self._core
        for login in self._logins.get(ticket.mpid, _NOBODY):
            if (line := self._lines.line(DROP_COPY, login)) is not None:
                encoded = core.tickets.of(ticket)
                copies.keep(line, event, encoded, self._lines.sending_ns(), core.now_ns)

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
            subject = reports.stock_subject(
                trade.underlying, copies.SIDES[side], details.order_capacity.strip()
            )
        else:
            subject = reports.series_subject(self._core.exchange.series[trade.product_id], copies.SIDES[side])
            open_close = details.open_close or copies.open_or_close(ticket)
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
