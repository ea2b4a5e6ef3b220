"""Ranges of numbers in flags."""

import pytest

from flashgym.cli.ranges import range_ends, whole_numbers


@pytest.mark.parametrize(
    ("text", "ends", "whole"),
    [
        ("4-6", (4, 6), range(4, 7)),
        (" 4 – 6 ", (4, 6), range(4, 7)),
        ("4", (4, 4), range(4, 5)),
        ("6-4", (6, 4), range(0)),
        ("4.5-6", (4.5, 6), None),
        ("-4", None, None),
        ("4-6-8", None, None),
    ],
)
def test_a_range_has_its_ends_and_its_whole_numbers(text, ends, whole):
    assert (range_ends(text), whole_numbers(text)) == (ends, whole)
