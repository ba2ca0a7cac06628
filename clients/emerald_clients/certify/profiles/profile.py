"""A profile is a list of tests, and a test is a story in which some steps are the firm's."""

import inspect
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Literal

from emerald_clients.certify.trial import Trial

Story = Callable[[Trial], Awaitable[None]]
Need = Literal["", "fix", "orders", "drop_copy", "lines"]  # a port that the firm uses, or feeds in datagrams


@dataclass(frozen=True)
class Test:
    __test__ = False  # not a pytest class

    story: Story
    rule: str
    required: bool = True
    needs: Need = ""  # without which it does not apply

    @property
    def name(self) -> str:
        return self.story.__name__.replace("_", "-")

    @property
    def title(self) -> str:
        return (inspect.getdoc(self.story) or "").removesuffix(".")


@dataclass(frozen=True)
class Profile:
    name: str
    ports: tuple[str, ...]  # the firm logs in to one of them; if they are feeds, to each
    role: str = ""  # that the firm must have
    feeds: tuple[str, ...] = ("ais",)  # whose messages go into the report
    tests: list[Test] = field(default_factory=list)

    def test(self, rule: str, *, required: bool = True, needs: Need = "") -> Callable[[Story], Story]:
        """The story's name and docstring are the test's name and title."""

        def add(story: Story) -> Story:
            self.tests.append(Test(story, rule, required, needs))
            return story

        return add
