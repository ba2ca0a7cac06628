"""What the exchange's staff do for Market Makers."""

from typing import Annotated, Final, Literal

import msgspec

from emerald_protocol import mei
from emerald_protocol.layout import Message
from emerald_protocol.prices import parse_price
from emerald_server.config.series import check_underlying
from emerald_server.control.routing import ApiError, Body, Call, Price, Routes
from emerald_server.gateway.gateway import Gateway
from emerald_server.market.risk_messages import LiftArm2
from emerald_server.market.terms import Phase

routes: Final = Routes()


class QuotingWindow(Body, frozen=True):
    live: bool


class Hold(Body, frozen=True):
    mpid: str
    underlying: str = ""  # the hold on its whole firm


class OpeningWidth(Body, frozen=True):
    increment: Literal["P", "N", "D"]
    low_price: Price
    maximum_width: Price
    long_term_multiplier: Price = "1"


class WidthRelief(Body, frozen=True):
    multiplier: Price
    underlying: str = ""  # the whole exchange


class SeriesStatus(Body, frozen=True):
    product_id: int
    status: Literal["closing-rotation", "will-reopen"]


@routes.add("PUT", "/v1/mei/window")
def quoting_window(call: Call, body: QuotingWindow) -> None:
    """Opens or shuts the live quoting window. While it is shut, new quotes and eQuotes are only tests."""
    if call.exchange.phase is Phase.CLOSED:
        raise ApiError(409, "the market has closed")
    call.engine.submit(Gateway.name, "open-window" if body.live else "shut-window", 0, [])


@routes.add("POST", "/v1/mei/lift-arm2")
def lift_arm2(call: Call, body: Hold) -> None:
    """Lifts ARM2's hold on an MPID in an underlying or, with none named, on its firm. It must still reset."""
    call.engine.operate(LiftArm2(body.mpid.upper(), body.underlying.upper()))


@routes.add("POST", "/v1/mei/opening-widths")
def opening_widths(call: Call, body: Annotated[list[OpeningWidth], msgspec.Meta(max_length=1000)]) -> None:
    """Sends every MEI login a table of opening quote widths (QW). It changes no rule."""
    rows = [(row.increment, (row.low_price, row.maximum_width, row.long_term_multiplier)) for row in body]
    _announce(
        call, *[mei.OpeningQuoteWidth(0, increment, *map(parse_price, terms)) for increment, terms in rows]
    )


@routes.add("POST", "/v1/mei/width-relief")
def width_relief(call: Call, body: WidthRelief) -> None:
    """Sends every MEI login a quote width relief (QN). It changes no rule."""
    underlying = body.underlying and check_underlying(body.underlying)
    _announce(call, mei.QuoteWidthRelief(0, underlying, parse_price(body.multiplier)))


@routes.add("POST", "/v1/mei/series-status")
def series_status(call: Call, body: SeriesStatus) -> None:
    """Sends every MEI login a series' trading status (TN), which is expected now. It changes no rule."""
    if body.product_id not in call.exchange.series:
        raise ApiError(404, f"there is no series {body.product_id}")
    status = "C" if body.status == "closing-rotation" else "R"
    _announce(call, mei.ProductTradingStatus(0, body.product_id, status, 0))


def _announce(call: Call, *messages: Message) -> None:
    call.engine.submit(Gateway.name, "announce", 0, [message.encode() for message in messages])
