"""The linter's score on programs that were written before its rules."""

import pytest

import minilang
from tests.lint.corpus import CORRECT, DECIDABLE, is_caught


def test_nine_in_ten_of_the_decidable_mistakes_are_caught():
    missed = [name for name, case in DECIDABLE.items() if not is_caught(case)]
    assert len(missed) <= len(DECIDABLE) / 10, missed


@pytest.mark.parametrize("name", CORRECT)
def test_a_correct_program_draws_nothing(name):
    assert minilang.check(CORRECT[name]) == []
