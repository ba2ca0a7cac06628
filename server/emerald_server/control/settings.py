"""The rulebook's settings, for the exchange or for one underlying."""

from typing import Any, Final

from emerald_server.config.series import check_underlying
from emerald_server.control.routing import Call, Routes
from emerald_server.market.commands import SetSettings

routes: Final = Routes()


@routes.add("GET", "/v1/settings")
def settings(call: Call, underlying: str | None = None) -> dict[str, Any]:
    """Every setting in force: the exchange's defaults, or an underlying's."""
    now = call.exchange.settings
    if underlying is None:
        return now.defaults.written()
    return now.overrides.get(check_underlying(underlying), now.defaults).written()


@routes.add("PATCH", "/v1/settings")
def change_settings(call: Call, body: dict[str, Any], underlying: str | None = None) -> dict[str, Any]:
    """Changes the settings named. A new default holds wherever an underlying has no value of its own."""
    defaults, overrides = call.exchange.settings.defaults, dict(call.exchange.settings.overrides)
    if underlying is not None:
        name = check_underlying(underlying)
        overrides[name] = overrides.get(name, defaults).changed(body)
    else:
        old, defaults = defaults, defaults.changed(body)
        for name, own in overrides.items():
            overrides[name] = own.changed(
                {k: v for k, v in body.items() if getattr(own, k) == getattr(old, k)}
            )
    call.engine.operate(SetSettings(defaults, overrides))
    return settings(call, underlying)
