"""public_names.txt is what docs/api.md promises. A release may add lines, and parameters with defaults, and no more."""

from pathlib import Path

import pytest

from public_names import public_names


@pytest.fixture(scope="module")
def present():
    return set(public_names())


@pytest.fixture(scope="module")
def promised():
    return set(Path(__file__).with_name("public_names.txt").read_text().splitlines())


def test_nothing_that_was_promised_is_gone_or_changed(present, promised):
    assert sorted(promised - present) == []


def test_nothing_becomes_public_by_accident(present, promised):
    assert sorted(present - promised) == [], "hide these, or add them to public_names.txt and keep them for good"
