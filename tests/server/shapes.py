"""The fields and choices of all that a data directory holds by type, whether or not a fixture happens to."""

from msgspec import inspect

from emerald_server.clearing import records as clearing
from emerald_server.fix import records as fix
from emerald_server.journal import records as journal
from emerald_server.market.checkpoint_format import SavedMarket
from emerald_server.market.commands import Command


def stored_types():
    """Each struct and enum by its package and name, and each set of literals by its field."""
    found = {}

    def visit(kind, field=""):
        if isinstance(kind, inspect.LiteralType):
            found[field] = kind
        elif isinstance(kind, inspect.StructType | inspect.EnumType):
            name = f"{kind.cls.__module__.split('.')[1]}.{kind.cls.__name__}"
            if found.setdefault(name, kind) is kind:
                for one in getattr(kind, "fields", ()):
                    visit(one.type, f"{name}.{one.name}")
        else:
            parts = [getattr(kind, part, None) for part in ("type", "item_type", "key_type", "value_type")]
            for part in filter(None, (*parts, *getattr(kind, "types", ()), *getattr(kind, "item_types", ()))):
                visit(part, field)

    roots = [SavedMarket, clearing.Record, fix.Order, fix.BinaryFill, Command]
    roots += journal.Record.__subclasses__()
    for root in roots:
        visit(inspect.type_info(root))
        roots += root.__subclasses__() if issubclass(root, Command) else ()
    return dict(sorted(found.items()))


def shape(kind):
    """A struct's is its layout, its tag and then its fields. Another's is its values."""
    if isinstance(kind, inspect.StructType):
        return ["array" if kind.array_like else "map", kind.tag, *(one.encode_name for one in kind.fields)]
    return list(kind.values) if isinstance(kind, inspect.LiteralType) else [one.value for one in kind.cls]
