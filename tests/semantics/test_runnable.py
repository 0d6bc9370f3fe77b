"""The commands differ in what they refuse before they start."""

import pytest

import minilang
from minilang.drivers.mcc.sending import telegram_for
from tests.machine.bench import SIMULATED, written


def succeeds(action, *arguments, **options):
    try:
        action(*arguments, **options)
    except minilang.MinilangError:
        return False
    return True


@pytest.mark.parametrize(
    ("word", "accepted_by"),
    [
        ("R1S1", "simulate build machine send force"),
        ("R1001S1", "simulate force"),
        ("XP14S99999", "simulate build force"),
        ("UP[gone]", "simulate build send force"),
        ("*TOOLONGLABEL*", "simulate machine"),
        ("N*GONE*", "send force"),
        ("IVR", "send force"),
    ],
)
def test_who_accepts_a_word_that_is_never_reached(tmp_path, word, accepted_by):
    text, machine = f"PE\n{word}", written(tmp_path, SIMULATED)
    accepts = {
        "simulate": minilang.run(text).started,
        "build": succeeds(minilang.compile, text),
        "machine": minilang.run(text, machine=machine, dry_run=True).started,
        "send": succeeds(telegram_for, word),
        "force": succeeds(telegram_for, word, force=True),
    }
    assert [command for command in accepts if accepts[command]] == accepted_by.split()
