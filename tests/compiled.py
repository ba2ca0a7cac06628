"""For tests that cannot run on the compiled build."""

import pytest


def patches(module):
    """Marks a test that monkeypatches the module."""
    return pytest.mark.skipif(not module.__file__.endswith(".py"), reason="compiled code cannot be patched")
