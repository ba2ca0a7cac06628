"""The pytest plugin: an `exchange` fixture, and `.scn` files as tests.

pytest loads this in every run, so whatever is slow to import waits until a test needs it.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final

import pytest

if TYPE_CHECKING:
    from emerald_clients.scenario.statements import Scenario
    from emerald_clients.testing import Simulator

__all__ = ["exchange"]

_SIMULATOR: Final = pytest.StashKey["Simulator"]()


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addini("emerald_config", "emerald-sim: the TOML configuration of the exchange under test")
    parser.addoption(
        "--emerald-via", choices=("binary", "fix"), default="binary", help="how members send orders"
    )


@pytest.fixture
def exchange(pytestconfig: pytest.Config) -> Iterator[Any]:
    """An exchange on free ports and the manual clock, reset for this test. Its calls block."""
    with _simulator(pytestconfig).exchange() as fresh:
        yield fresh


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if file_path.suffix.lower() == ".scn" and not file_path.name.startswith("."):
        return ScenarioFile.from_parent(parent, path=file_path)
    return None


class ScenarioFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        from emerald_clients.scenario.parser import load
        from emerald_clients.scenario.statements import ScenarioError

        try:
            scenario = load(self.path)
        except ScenarioError as error:
            raise self.CollectError(str(error)) from None
        yield ScenarioItem.from_parent(self, name=self.path.stem, scenario=scenario)


class ScenarioItem(pytest.Item):
    def __init__(self, *, scenario: "Scenario", **node: Any) -> None:
        super().__init__(**node)
        self._scenario = scenario

    def runtest(self) -> None:
        result = _simulator(self.config).run(self._scenario)
        if not result.passed:
            pytest.fail(result.report(), pytrace=False)

    def repr_failure(self, excinfo: pytest.ExceptionInfo[BaseException], style: Any = None) -> Any:
        is_ours = isinstance(excinfo.value, pytest.fail.Exception)
        return str(excinfo.value) if is_ours else super().repr_failure(excinfo, style)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, self._scenario.title or self.name


def _simulator(config: pytest.Config) -> "Simulator":
    """One server for the whole run."""
    if _SIMULATOR not in config.stash:
        from emerald_clients.errors import ExchangeError
        from emerald_clients.testing import Simulator

        file = config.getini("emerald_config")
        folder = config.inipath.parent if config.inipath else config.rootpath
        try:
            simulator = Simulator(folder / file if file else None, config.getoption("emerald_via"))
        except ExchangeError as error:
            raise pytest.fail.Exception(f"emerald-sim: {error}", pytrace=False) from None
        config.stash[_SIMULATOR] = simulator
        config.add_cleanup(simulator.close)
    return config.stash[_SIMULATOR]
