"""The order messages, made into commands. Only who may send what is decided here."""

from collections.abc import Callable
from typing import Final, TypeVar

from emerald_protocol import orders
from emerald_protocol.layout import Message, layout_of
from emerald_server.config.members import Login
from emerald_server.core.wire import BID_OR_ASK, BUY_OR_SELL, ORIGINS, TIMES_IN_FORCE
from emerald_server.gateway.sessions import Sessions
from emerald_server.market.commands import (
    Cancel,
    Contra,
    DefineStrategy,
    MassCancel,
    NewOrder,
    PairedOrder,
    Replace,
    Request,
)
from emerald_server.market.instruments import Leg
from emerald_server.market.terms import (
    CANCEL_ON_DISCONNECT,
    CrossType,
    Kind,
    Origin,
    Reason,
    Refusal,
    TimeInForce,
)

_T = TypeVar("_T")
Reader = Callable[[Login, bytes], None]

_NEW: Final = layout_of(orders.NewOrder).struct
_PAIRED: Final = layout_of(orders.PairedOrder).struct
_CONTRA: Final = layout_of(orders.Contra).struct
_REPLACE: Final = layout_of(orders.ReplaceOrder).struct
_CANCEL: Final = layout_of(orders.CancelOrder).struct
_MASS_CANCEL: Final = layout_of(orders.MassCancelOrders).struct
_DEFINE: Final = layout_of(orders.DefineStrategy).struct
_LEG: Final = layout_of(orders.Leg).struct

_IS_COMPLEX: Final = {b"P": False, b"S": True}
_IS_LIMIT: Final = {b"L": True, b"M": False}
_OPENS: Final = {b"O": True, b"C": False, b" ": True}  # Market Makers leave it blank
_TIMES_IN_FORCE: Final = TIMES_IN_FORCE | {b"Q": TimeInForce.DAY}
_CROSS_TYPES: Final = {b"P": CrossType.PRIME, b"C": CrossType.CUSTOMER_CROSS, b"Q": CrossType.QCC}
_AUTO_MATCH_LIMIT: Final = int(orders.Flag.AUTO_MATCH_LIMIT)  # the highest flag; the others are the market's


class OrderRequests:
    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions

    def readers(self) -> dict[type[Message], Reader]:
        return {
            orders.NewOrder: self._reader(_new_order),
            orders.PairedOrder: self._reader(_paired_order),
            orders.ReplaceOrder: self._reader(_replace),
            orders.CancelOrder: self._reader(_cancel),
            orders.MassCancelOrders: self._reader(_mass_cancel),
            orders.DefineStrategy: self._reader(_define_strategy),
        }

    def _reader(self, translate: Callable[[Login, str, bytes], Request]) -> Reader:
        sessions = self._sessions

        def read(login: Login, message: bytes) -> None:
            wire_mpid = message[6:10]  # every request starts with its code, client id and MPID
            try:
                mpid = login.member.mpids.get(wire_mpid)
                if mpid is None:
                    text = f"{login.name} may not act for MPID {wire_mpid.decode('latin-1').rstrip()!a}"
                    raise Refusal(Reason.NOT_PERMITTED, text)
                if login.port_type == "purge" and translate is not _mass_cancel:
                    raise Refusal(
                        Reason.NOT_PERMITTED, f"{login.name} is a Purge port, which takes only mass cancels"
                    )
                request = translate(login, mpid, message)
            except Refusal as refusal:
                client_id = int.from_bytes(message[2:6], "little")
                sessions.reject(login, wire_mpid, client_id, refusal.reason, refusal.text)
            else:
                sessions.execute(request)

        return read


def _new_order(login: Login, mpid: str, message: bytes) -> Request:
    (
        _,
        client_id,
        _,
        _,
        scope,
        security_id,
        side,
        order_type,
        price,
        size,
        tif,
        origin,
        opens,
        flags,
        event,
    ) = _NEW.unpack(message)
    is_complex = _code("scope", scope, _IS_COMPLEX)
    kind = Kind.ORDER
    if tif == b"Q":
        kind = Kind.QUOTE
        if not login.member.is_market_maker:
            raise Refusal(Reason.NOT_PERMITTED, "only a Market Maker may send a Standard quote")
        if not is_complex:
            raise Refusal(Reason.BAD_ORDER, "time_in_force Q is for strategies; quote a series with qq")
    if flags >= _AUTO_MATCH_LIMIT:
        raise Refusal(Reason.BAD_ORDER, f"flags {flags} has a bit that a new order does not take")
    return NewOrder(
        login.id,
        mpid,
        client_id,
        is_complex,
        security_id,
        _code("side", side, BUY_OR_SELL),
        price if _code("order_type", order_type, _IS_LIMIT) else None,
        size,
        _code("time_in_force", tif, _TIMES_IN_FORCE),
        _origin(login, origin),
        kind,
        flags | CANCEL_ON_DISCONNECT if login.cancel_on_disconnect else flags,
        event if tif == b"A" else 0,
        _code("open_close", opens, _OPENS),
    )


def _paired_order(login: Login, mpid: str, message: bytes) -> Request:
    _, client_id, _, _, scope, security_id, cross_type, side, price, size, origin, flags, limit, _ = (
        _PAIRED.unpack_from(message)
    )
    if flags >= 2 * _AUTO_MATCH_LIMIT:
        raise Refusal(Reason.BAD_ORDER, f"flags {flags} has a bit that a paired order does not take")
    contras = _CONTRA.iter_unpack(message[_PAIRED.size :])
    return PairedOrder(
        login.id,
        mpid,
        client_id,
        _code("scope", scope, _IS_COMPLEX),
        security_id,
        _code("cross_type", cross_type, _CROSS_TYPES),
        _code("side", side, BUY_OR_SELL),
        price,
        size,
        _origin(login, origin),
        tuple([Contra(part_size, _origin(login, part_origin)) for _, part_size, part_origin in contras]),
        flags & ~_AUTO_MATCH_LIMIT,
        limit if flags & _AUTO_MATCH_LIMIT else None,
    )


def _replace(login: Login, mpid: str, message: bytes) -> Request:
    _, client_id, _, _, target_id, price, size = _REPLACE.unpack(message)
    return Replace(login.id, mpid, client_id, target_id, price, size)


def _cancel(login: Login, mpid: str, message: bytes) -> Request:
    _, client_id, _, _, target_id = _CANCEL.unpack(message)
    return Cancel(login.id, mpid, client_id, target_id)


def _mass_cancel(login: Login, mpid: str, message: bytes) -> Request:
    _, client_id, _, underlying = _MASS_CANCEL.unpack(message)
    return MassCancel(login.id, mpid, client_id, underlying.decode("latin-1").rstrip(" "))


def _define_strategy(login: Login, mpid: str, message: bytes) -> Request:
    _, client_id, _, underlying, _ = _DEFINE.unpack_from(message)
    legs = [
        Leg(product_id, _code("a leg's side", side, BID_OR_ASK, Reason.BAD_STRATEGY), ratio)
        for _, product_id, ratio, side in _LEG.iter_unpack(message[_DEFINE.size :])
    ]
    return DefineStrategy(login.id, mpid, client_id, underlying.decode("latin-1").rstrip(" "), tuple(legs))


def _origin(login: Login, code: bytes) -> Origin:
    origin = _code("origin", code, ORIGINS)
    if origin not in login.member.origins:
        raise Refusal(Reason.NOT_PERMITTED, f"a {login.member.role} may not use origin {code.decode()}")
    return origin


def _code(field: str, code: bytes, meanings: dict[bytes, _T], reason: Reason = Reason.BAD_ORDER) -> _T:
    meaning = meanings.get(code)
    if meaning is None:
        known = " ".join([letter.decode() for letter in meanings]).strip()
        raise Refusal(reason, f"{field} is {code.decode('latin-1')!a}, not one of {known}")
    return meaning
