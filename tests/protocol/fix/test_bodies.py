"""The standard's test cases 14, 15 and 21: what a message holds."""

import pytest

from tests.fix_harness import cross, multileg, single
from tests.protocol.fix.ends import WALL_NS, order, write


@pytest.mark.parametrize(
    ("type", "text", "reason", "tag"),
    [
        ("D", single("a") + "|x=1", 0, ""),
        ("D", single("a") + "|5555=1", 3, 5555),  # 14a
        ("D", single("a", "38="), 1, 38),  # 14b
        ("D", single("a") + "|108=5", 2, 108),  # 14c
        ("D", single("a") + "|1=", 4, 1),  # 14d
        ("D", single("a", "54=9"), 5, 54),  # 14e
        ("D", single("a" * 31), 5, 11),
        ("D", single("a", "44=two"), 6, 44),  # 14f
        ("D", single("a", "38=\xb2"), 6, 38),
        ("D", single("a", "60=20300230-10:00:00"), 6, 60),
        ("D", single("a") + "|38=10", 2, 38),  # 14h
        ("AB", multileg("a").replace("555=2", "555=3"), 5, 555),  # 14i
        ("AB", multileg("a").replace("600=XYZ|608=OC", "608=OC|600=XYZ"), 5, 555),  # 14j
        ("AB", multileg("a").replace("|654=high", ""), 1, 654),
        ("AB", multileg("a").replace("|623=1", "|623=1|623=1"), 2, 623),
        ("AB", multileg("a").replace("|564=O|600=XYZ", "|564=O"), 2, 608),
        ("s", cross("a").replace("|204=0", "|204=0|204=0"), 2, 204),
        ("AB", multileg("a", "54=2"), 2, 54),
        ("D", single("a") + "|354=99|355=a", 5, 354),
        ("1", "", 1, 112),
    ],
)
def test_14_a_faulty_message_is_counted_and_rejected_with_its_tag_named(end, type, text, reason, tag):
    (reject,) = end.hear(write(type, 2, text), order(3, "b")).says(
        f"35=3|45=2|372={type}|373={reason}|371={tag}"
    )
    assert f"tag {tag}" in reject[58]
    assert end.delivered == ["b"]


def test_15_fields_may_come_in_any_order_and_other_standard_ones_are_ignored(end):
    end.hear(write("D", 2, "|".join(reversed(single("a", "21=1|47=A").split("|"))))).says()
    assert end.delivered == ["a"]


def test_a_data_field_may_hold_the_delimiter(end):
    end.hear(write("D", 2, single("a") + "|354=6|355=a|38=5")).says()
    assert end.delivered == ["a"]


def test_a_long_message_takes_as_much_of_a_turn_as_several_short_ones(end):
    end.session.feed(write("D", 2, single("a") + "|21=1" * 1000) + order(3, "b") + order(4, "c"))
    for _ in range(2):
        assert end.session.work(0, WALL_NS, most=10) and end.delivered == ["a"]
    assert not end.session.work(0, WALL_NS, most=10) and end.delivered == ["a", "b", "c"]
