"""Why an order, a trade or an auction went as it did."""

from typing import Annotated, Any, Final

import msgspec
from aiohttp import web

from emerald_server.control.routing import ApiError, Call, Routes
from emerald_server.explain.answers import Auctions, Explanation, Question, Rejections, Unanswered
from emerald_server.explain.explainer import Explainer

routes: Final = Routes()

EXPLAINER: Final = web.AppKey("explainer", Explainer)

_Id = Annotated[int, msgspec.Meta(ge=1, le=(1 << 63) - 1)]
_Count = Annotated[int, msgspec.Meta(ge=1, le=1000)]


@routes.add("GET", "/v1/explanations/orders/{order_id}")
async def explain_order(call: Call, order_id: _Id) -> Explanation:
    """The story of an order or a quote, by the id that the exchange gave it."""
    return await _explain(call, Question("order", order_id))


@routes.add("GET", "/v1/explanations/orders")
async def explain_request(call: Call, mpid: str = "", id: str = "") -> Explanation:
    """The story of an order, accepted or rejected, by its MPID and its client message id or ClOrdID."""
    if not mpid or not id:
        raise ApiError(400, "name the order, as in ?mpid=BD1&id=7")
    return await _explain(call, Question("name", mpid=mpid, name=id))


@routes.add("GET", "/v1/explanations/trades/{trade_id}")
async def explain_trade(call: Call, trade_id: _Id) -> Explanation:
    """The stories of a trade's two orders, up to the trade."""
    return await _explain(call, Question("trade", trade_id))


@routes.add("GET", "/v1/explanations/auctions/{event_id}")
async def explain_auction(call: Call, event_id: _Id) -> Explanation:
    """An auction's start, its responses, its price, and its allocation tier by tier."""
    return await _explain(call, Question("auction", event_id))


@routes.add("GET", "/v1/explanations/rejections/{number}")
async def explain_rejection(call: Call, number: _Id) -> Explanation:
    """A rejection, by its number in the list."""
    return await _explain(call, Question("rejection", number))


@routes.add("GET", "/v1/explanations/auctions")
async def latest_auctions(call: Call, limit: _Count = 100) -> Auctions:
    """The latest auctions and what they traded, newest first."""
    answer: Auctions = await _ask(call, Question("auctions", limit))
    return answer


@routes.add("GET", "/v1/explanations/rejections")
async def latest_rejections(call: Call, limit: _Count = 100) -> Rejections:
    """The latest rejected requests, newest first."""
    answer: Rejections = await _ask(call, Question("rejections", limit))
    return answer


async def _explain(call: Call, question: Question) -> Explanation:
    answer: Explanation = await _ask(call, question)
    return answer


async def _ask(call: Call, question: Question) -> Any:
    """The answer stays JSON, so that the engine's loop only passes it on."""
    try:
        return msgspec.Raw(await call.request.app[EXPLAINER].ask(question))
    except Unanswered as error:
        raise ApiError(error.status, str(error)) from None
