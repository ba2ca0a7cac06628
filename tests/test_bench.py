import pytest

from bench import inside
from bench.measures import MEASURES
from bench.targets import TARGETS


@pytest.mark.parametrize("flow", ["binary-pro-rata", "fix", "quotes"])
async def test_a_flow_is_answered_in_full_with_nothing_rejected(flow, capsys):
    await inside.run(flow, count=256, batch=256, repeats=1, profile=None)  # it raises otherwise
    assert capsys.readouterr().out.startswith(flow)


def test_every_target_has_its_measures_and_can_be_missed():
    for target in TARGETS:
        assert all(measure in MEASURES for measure, _ in target.figures)
        if target.must is not None:
            worse = target.must * 0.9 if target.aim > target.must else target.must * 1.1 + 0.1
            assert (target.verdict(worse), target.verdict(target.aim)) == ("MISSED", "aim met")
