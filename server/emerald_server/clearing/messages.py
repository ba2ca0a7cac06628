"""One side of a recorded trade, as the Clearing Trade Drop's message."""

from typing import Final

from emerald_protocol import ctd
from emerald_server.clearing.records import Details, Record
from emerald_server.config.members import Directory
from emerald_server.core.wire import MAX_U32, TRADE_CONDITION_CODES, execution_id
from emerald_server.market.commands import NewOrder
from emerald_server.market.instruments import STOCK, Series
from emerald_server.market.terms import BUY, AuctionType, Kind, Origin, TimeInForce, TradeType

_ORIGINS: Final = {
    Origin.PRIORITY_CUSTOMER: "C",
    Origin.CUSTOMER: "N",
    Origin.FIRM: "F",
    Origin.BROKER_DEALER: "B",
    Origin.MARKET_MAKER: "M",
    Origin.AWAY_MARKET_MAKER: "A",
}
_TIMES_IN_FORCE: Final = {
    TimeInForce.DAY: "0",
    TimeInForce.GTC: "1",
    TimeInForce.OPENING: "2",
    TimeInForce.IOC: "3",
    TimeInForce.FOK: "3",  # the drop has no code for it
    TimeInForce.AOC: "9",
}
_AUCTION_TYPES: Final = {
    TradeType.OPENING: "1",
    TradeType.REOPENING: "2",
    TradeType.PRIME: "6",
    TradeType.ISO_PRIME: "6",
    TradeType.CUSTOMER_CROSS: "7",
    TradeType.QCC: "8",
}
_STRATEGY_STATES: Final = {TradeType.COMPLEX_CUSTOMER_CROSS: "X", TradeType.COMPLEX_QCC: "Q"}
_STRATEGY_AUCTION_TYPES: Final = {AuctionType.COMPLEX: "U", AuctionType.CLEP: "L"}
_CUSTOMER_CROSSES: Final = (TradeType.CUSTOMER_CROSS, TradeType.COMPLEX_CUSTOMER_CROSS)
_NO_DETAILS: Final = Details()


class _Party:
    """What the message says of a side, whether it is the receiver's or the other."""

    def __init__(self, directory: Directory, record: Record, side: int) -> None:
        trade, bought = record.trade, side == BUY
        self.ticket = ticket = trade.buyer if bought else trade.seller
        self.details = details = (record.buyer_details if bought else record.seller_details) or _NO_DETAILS
        member, is_stock = directory.by_mpid.get(ticket.mpid), trade.product_id == STOCK
        self.clearing_mpid = _text(details.clearing_mpid or ticket.mpid, 4)
        self.member_type = " " if is_stock else "M" if ticket.origin is Origin.MARKET_MAKER else "E"
        self.clearing_number = 0 if is_stock or member is None else member.entry.clearing_number
        self.cmta = 0 if is_stock else min(details.cmta, MAX_U32)
        own = "P" if ticket.origin in (Origin.MARKET_MAKER, Origin.FIRM) else "A"
        self.capacity = _text(details.order_capacity.strip() or own, 1) if is_stock else " "
        role = _timer_role(record, ticket, trade.buyer_order_id if bought else trade.seller_order_id)
        self.liquidity_role, self.strategy_role = (" ", role) if ticket.is_complex else (role, " ")


def trade_message(directory: Directory, record: Record, series: Series | None, side: int) -> ctd.Trade:
    """`series` is None for a stock leg."""
    trade, amendment = record.trade, record.amendment
    own, contra = _Party(directory, record, side), _Party(directory, record, -side)
    ticket, details = own.ticket, own.details
    version, price, size = record.standing
    corrected = amendment is not None and amendment.action == "C"
    is_quote = ticket.kind in (Kind.QUOTE, Kind.EQUOTE)
    is_maker = ticket.origin is Origin.MARKET_MAKER
    auction_type = _AUCTION_TYPES.get(trade.type, " ") if series and not trade.strategy_id else " "
    strategy_state, strategy_auction_type = _strategy_state(record)
    condition = TRADE_CONDITION_CODES[trade.type][trade.with_stock].decode()
    return ctd.Trade(
        processing_time=(amendment or record).time_of_day_ns,
        trade_time=record.time_of_day_ns,
        as_of_date=0,
        trade_action=amendment.action if amendment else "N",
        trade_type="A",
        trade_id=trade.trade_id,
        execution_id=execution_id(trade.trade_id, side),
        correction_number=version,
        transaction_id=record.transaction_id,
        reference_trade_time=record.time_of_day_ns if corrected else 0,
        reference_trade_id=trade.trade_id if corrected else 0,
        reference_correction_number=version - 1 if corrected else 0,
        correction_type="2" if corrected else "1",
        event_id=trade.event_id,
        strategy_id=trade.strategy_id,
        product_id=trade.product_id,
        underlying_symbol=trade.underlying,
        underlying_type="I" if series and series.european else "E",
        security_symbol=series.symbol if series else "",
        expiration_date=int(series.expiry.isoformat().replace("-", "")) if series else 0,
        strike_price=series.strike if series else 0,
        call_or_put=series.right if series else " ",
        side="B" if side == BUY else "S",
        price=price,
        size=min(size, MAX_U32),
        trade_condition=amendment.condition if amendment else condition,
        class_fee_type="M",
        posting_increment=series.increment if series else " ",
        execution_exchange=" " if series else "-",
        routed_quantity=0,
        market_maker_role="R" if is_maker else " ",
        traded_with_directed_mm=" ",
        market_state=" " if series is None else "T" if auction_type == " " else "A",
        auction_type=auction_type,
        directed_status="N",
        strategy_state=strategy_state,
        strategy_auction_type=strategy_auction_type,
        stock_execution_destination=" " if series else "1",
        contra_liquidity_type=_liquidity_type(contra.ticket),
        executing_mpid=ticket.mpid,
        order_date=0 if is_quote else details.order_date or record.day,
        fix_order_id="" if is_quote else _text(details.fix_order_id or str(ticket.client_id), 30),
        client_message_id=ticket.client_id if is_quote else 0,
        bulk_quote_index=ticket.part if ticket.kind is Kind.QUOTE else 0,
        open_close=_text(details.open_close or "CO"[ticket.opens_position], 1) if series else " ",
        liquidity_type=_liquidity_type(ticket),
        mm_priority="N" if is_maker else " ",
        liquidity_indicator=" " if not trade.taker_side else "R" if trade.taker_side == side else "A",
        liquidity_timer_role=own.liquidity_role,
        time_in_force=_TIMES_IN_FORCE[ticket.time_in_force],
        billing_mpid=_text(details.billing_mpid or ticket.mpid, 4),
        leg_reference_id=_text(details.leg_reference_id, 5),
        strategy_timer_role=own.strategy_role,
        sell_short=" " if series or side == BUY else ticket.sell_short.strip() or "N",
        clearing_mpid=own.clearing_mpid,
        member_type=own.member_type,
        origin=_ORIGINS[ticket.origin],
        clearing_number=own.clearing_number,
        cmta=own.cmta,
        multi_account=_text(details.multi_account, 5),
        account_id=_text(details.account_id, 10),
        supplementary_id=_text(details.supplementary_id, 13),
        allocation_id=_text(details.allocation_id, 4),
        billing_clearing_number=_billing_number(directory, own) if series else 0,
        order_capacity=own.capacity,
        contra_mpid=contra.clearing_mpid,
        contra_member_type=contra.member_type,
        contra_origin=_ORIGINS[contra.ticket.origin],
        contra_clearing_number=contra.clearing_number,
        contra_cmta=contra.cmta,
        contra_time_in_force=_TIMES_IN_FORCE[contra.ticket.time_in_force],
        contra_liquidity_timer_role=contra.liquidity_role,
        contra_strategy_timer_role=contra.strategy_role,
        contra_order_capacity=contra.capacity,
    )


def _text(text: str, size: int) -> str:
    """A firm's text, made to fit."""
    return text[:size].encode("latin-1", "replace").decode("latin-1")


def _billing_number(directory: Directory, party: _Party) -> int:
    billed = directory.by_mpid.get(party.details.billing_mpid)
    return party.clearing_number if billed is None else billed.entry.clearing_number


def _liquidity_type(ticket: NewOrder) -> str:
    if ticket.kind is Kind.EQUOTE:
        return "D" if ticket.is_complex else "E"
    if ticket.is_complex:
        return "C"
    return "Q" if ticket.kind is Kind.QUOTE else "O"


def _strategy_state(record: Record) -> tuple[str, str]:
    """With the type of its auction."""
    trade, auction = record.trade, record.auction
    if not trade.strategy_id:
        return " ", " "
    if auction is not None and auction.type in _STRATEGY_AUCTION_TYPES:
        return "A", _STRATEGY_AUCTION_TYPES[auction.type]
    if trade.type is TradeType.CPRIME or (auction is not None and auction.type is AuctionType.CPRIME):
        return "P", " "
    return _STRATEGY_STATES.get(trade.type, "F"), " "


def _timer_role(record: Record, ticket: NewOrder, order_id: int) -> str:
    auction = record.auction
    if record.trade.type in _CUSTOMER_CROSSES:
        return "P"
    if ticket.kind in (Kind.AGENCY, Kind.CONTRA):
        return "I" if ticket.kind is Kind.AGENCY else "K"
    if auction is None or ticket.is_complex == (auction.type is AuctionType.PRIME):  # or it is a leg's
        return " "
    with_initiator = ticket.side == auction.side
    if order_id == auction.initiator_order_id:
        return "I"
    if ticket.time_in_force is TimeInForce.AOC:
        return "G" if with_initiator and ticket.is_complex else "R"
    if order_id <= auction.last_order_id:
        return "T" if with_initiator else "B"
    return "J" if with_initiator else "A"
