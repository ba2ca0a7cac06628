"""The operator's commands: each is checked first, so that one that is refused changes nothing."""

from emerald_protocol.prices import CENT
from emerald_server.market import commands, day, risk_controls, risk_messages
from emerald_server.market.listing import Listing
from emerald_server.market.order_entry import disconnect
from emerald_server.market.prices import spell
from emerald_server.market.settling import settle
from emerald_server.market.simple_orders import follow_away_market
from emerald_server.market.terms import MAX_PRICE, NEVER, Phase, Reason, Refusal


def check(listing: Listing, command: commands.Command) -> None:
    if isinstance(command, commands.SetAwayMarket):
        if command.product_id not in listing.series:
            raise Refusal(Reason.UNKNOWN_INSTRUMENT, f"there is no series {command.product_id}")
        _check_market(command.bid, command.offer, CENT)
    elif isinstance(command, commands.SetStockQuote):
        _check_market(command.bid, command.offer, 1)
    elif isinstance(command, commands.ListSeries):
        listing.check_series(command.series)
    elif isinstance(command, (commands.Halt, commands.Resume)):
        if command.underlying not in listing.ledger.shards:
            raise Refusal(Reason.UNKNOWN_INSTRUMENT, f"there is no underlying {command.underlying!a}")
        if listing.phase is Phase.CLOSED:
            raise Refusal(Reason.CLOSED, "the market is closed")
    elif isinstance(command, commands.StartDay) and listing.phase is not Phase.CLOSED:
        raise Refusal(Reason.NOT_PERMITTED, "the next day can only follow a close")
    elif isinstance(command, commands.Open) and listing.phase is Phase.CLOSED:
        raise Refusal(Reason.CLOSED, "the market is closed; start the next day first")
    elif isinstance(command, risk_messages.LiftArm2):
        risk_controls.check_lift(listing.ledger, command)


def carry_out(listing: Listing, command: commands.Command) -> None:
    ledger = listing.ledger
    if isinstance(command, commands.SetAwayMarket):
        book = listing.series_books[command.product_id]
        book.set_away(command.venue, command.bid, command.offer)
        follow_away_market(book)
    elif isinstance(command, commands.SetStockQuote):
        listing.shard(command.underlying).set_stock(command.bid, command.offer)
    elif isinstance(command, commands.Disconnect):
        disconnect(ledger, command.login)
    elif isinstance(command, commands.ListSeries):
        listing.list_series(command.series)
    elif isinstance(command, commands.SetSettings):
        listing.configure(command)
    elif isinstance(command, commands.SetLimits):
        ledger.max_open_orders, ledger.max_strategies = command.open_orders, command.strategies
    elif isinstance(command, risk_messages.SetFirmRisk):
        risk_controls.set_firm_risk(ledger, command)
    elif isinstance(command, risk_messages.PurgeFirm):
        risk_controls.purge_firm(ledger, command)
    elif isinstance(command, risk_messages.LiftArm2):
        risk_controls.lift(ledger, command)
    else:
        _move_the_day(listing, command)


def _move_the_day(listing: Listing, command: commands.Command) -> None:
    """A step that was taken already is not taken again."""
    ledger = listing.ledger
    if isinstance(command, commands.Halt):
        if ledger.shards[command.underlying].phase is not Phase.HALTED:
            day.halt(ledger.shards[command.underlying])
    elif isinstance(command, commands.Resume):
        shard = ledger.shards[command.underlying]
        if shard.phase is Phase.HALTED and listing.phase is Phase.OPEN:
            day.open_for_trading(shard)
        elif shard.phase is Phase.HALTED:
            day.enter_phase(shard, Phase.PRE_OPEN)
    elif isinstance(command, commands.ScheduleClose):
        ledger.close_ns = NEVER if command.at_ns is None else command.at_ns
    elif isinstance(command, commands.Close) and listing.phase is not Phase.CLOSED:
        _close(listing)
    elif isinstance(command, commands.StartDay):
        _start_day(listing)
    elif isinstance(command, commands.Open):
        listing.phase = Phase.OPEN
        for shard in ledger.shards.values():
            if shard.phase is Phase.PRE_OPEN:
                day.open_for_trading(shard)


def _close(listing: Listing) -> None:
    ledger = listing.ledger
    ledger.closing = True
    while ledger.auctions:  # with trading (7.1, 9.10)
        day.end_auction(ledger.next_auction(), "the session is over")
        settle(ledger)
    ledger.closing, ledger.close_ns = False, NEVER
    listing.phase = Phase.CLOSED
    for shard in ledger.shards.values():
        day.close(shard)


def _start_day(listing: Listing) -> None:
    ledger = listing.ledger
    listing.phase = Phase.PRE_OPEN
    listing.start_day()
    for account in ledger.accounts.values():
        account.start_day()
    risk_controls.start_day(ledger)
    for shard in ledger.shards.values():
        day.start_day(shard)


def _check_market(bid: int | None, offer: int | None, increment: int) -> None:
    for price in (bid, offer):
        if price is not None and (not 0 < price <= MAX_PRICE or price % increment):
            text = f"price {spell(price)} is not a positive multiple of {spell(increment)} under 100000"
            raise Refusal(Reason.BAD_PRICE, text)
    if bid is not None and offer is not None and bid > offer:
        raise Refusal(Reason.BAD_PRICE, f"the bid {spell(bid)} is above the offer {spell(offer)}")
