"""Programs are safe on each firmware that the manual allows, and on combinations of them."""

import random
from contextlib import suppress

import pytest

from minilang.drivers.emulation.faults import Fault
from minilang.drivers.mcc.storage.backup import read_backup
from minilang.errors import DeviceError, InputError, MinilangError
from tests.drivers.mcc.bench import THREE, Wire, held, stored
from tests.drivers.mcc.storage.mishaps import (
    DELETE,
    GOAL,
    NEW,
    command,
    controller,
    is_unfinished,
    own,
    spares,
    upload,
)
from tests.support import cli
from tests.sweeps import sampled

LINE_FORMATS = [
    *("{number} {text}", "{number:04}{text}", "{number}\t{text}", "{number}  {text}"),
    *("{number}{text}", "{number:4}: {text}", "{number:<3}{text}", "N{number:04} {text}"),
    *("{text} ", "{text}\r\n", "{text}\n", "{number:03X} {text} \r\n"),
]
# The firmware only spells its answers in another way, or takes its time.
SPELLINGS = [
    *({"line_format": each} for each in LINE_FORMATS),
    {"line_format": "{number:04}{text}", "single_line": "formatted"},
    {"line_format": "{number}{text} ", "single_line": "nak"},
    {"line_format": "{number} {text}", "first_line_number": 0},
    {"line_format": "{number} {text}", "extra_line": True, "single_line": "formatted"},
    {"extra_line": True},
    {"block_header": "etb-first"},
    {"block_header": "etb-first", "checks_header": False},
    *({"byte_count": each} for each in ("no-eot", "no-header", "text", "blocks")),
    *(
        {"byte_count": "no-header", "checks_count": False, "in_transfer": each}
        for each in ("breaks-off", "nak", "silent")
    ),
    {"slow_block_s": 1.5},
    {"slow_block_s": 6, "slow_block_every": 1},
    {"busy_after_delete_s": 3.2},
    {"busy_after_delete_s": 12, "while_busy": "nak"},
    {"busy_after_store_s": 4},
    {"busy_after_store_s": 1, "while_busy": "nak"},
    {"first_index": 0},
    {"list_order": "sorted"},
    {"list_order": "newest-first"},
    {"list_end": "empty", "name_fill": " "},
    {"name_fill": "\0"},
    {"name_case": "matters"},
    {"name_padding": "required"},
    {"name_padding": "refused", "no_such_program": "O0"},
    {"no_such_program": "E"},
    {"no_autostart": "nak"},
    {"delete_keeps_autostart": True},
    {"refuses": ("PWR", "ITR", "IAR")},
    {"refuses": ("IVR",)},
    {"ignores": ("PWR", "ITR")},
    {"version": "V2.13 phytron", "answers_save": False, "busy_after_delete_s": 3.2},
    {"registers": 256},
]
RARE_SPELLINGS = [
    {"ignores": ("IP0",)},
    {"line_format": "{number} {text:32}"},
    {"line_format": "{number} {text:1}"},
    {"line_format": "{text:1}"},
    {"name_line": "counted"},
    {"name_line": "uncounted", "line_format": "{number} {text}", "single_line": "nak"},
]
# The firmware cannot hold every program, or hides some.
FAULTS = [
    *({"stores": each} for each in ("single-blanks", "no-empty-lines", "upper-case", "7-bit")),
    *({"memory_bytes": each} for each in (1600, 2000, 2600)),
    {"max_programs": 4},
    {"max_listed": 4},
    {"refuses": ("IP",)},
]


def text_of(size_bytes, first_line=b"A1S"):
    """Make a program of just this size, in few lines."""
    text = first_line + b"\r" + (b"T1 " * 19 + b"T1\r") * ((size_bytes - 20) // 60)
    return text + b"<%s>W1\r" % (b"x" * (size_bytes - len(text) - 5))


def store(wire, programs, **options):
    with wire.client(timeout=1, **options) as mcc:
        return mcc.store(stored(programs), overwrite=True)


@pytest.mark.parametrize("firmware", [*SPELLINGS, *RARE_SPELLINGS], ids=str)
def test_everything_works_with_no_flag(firmware, tmp_path):
    old = THREE | {"edge": text_of(240)}
    wire = Wire(old, "main", **{"registers": 3} | firmware).stand_still()
    more = {"long": text_of(1018)}
    for state in ("written", "unchanged"):
        assert getattr(store(wire, more), state) == ("long",)
    with wire.client() as mcc:
        assert mcc.download("odd") == THREE["odd"]
    with wire.client() as mcc:
        mcc.backup(tmp_path / "saved")
    assert set(read_backup(tmp_path / "saved").programs) == set(stored(old | more))
    assert set(read_backup(store(wire, {"Scan": NEW}).backup).programs) == set(stored(old | more))
    assert (held(wire.emulator), wire.settings.autostart) == (old | more | {"Scan": NEW}, "main")
    assert wire.sent.count(DELETE) == 1


@pytest.mark.parametrize("seed", [*sampled(range(32), 2), 49, 94, 135, 166, 239, 282])
def test_all_the_old_programs_or_all_the_new(seed):
    chance = random.Random(seed)
    firmware = {
        "keeps_partial": chance.random() < 0.5,
        "in_transfer": chance.choice(["breaks-off", "breaks-off", "nak", "silent"]),
    }
    for reading in chance.sample(SPELLINGS, 3):
        firmware |= reading
    is_faulty = chance.random() < 0.3
    firmware |= chance.choice(FAULTS) if is_faulty else {}

    def program(first_line):
        return text_of(256 * chance.randint(1, 2) - chance.randint(-1, 21), first_line)

    # What a controller holds has passed its own firmware.
    lines = [b"A1S", b"1+100", b"T1\r"] if "stores" not in firmware else [b"A1S"]
    old = {name: program(chance.choice(lines)) for name in ("main", "scan", "Park8chr")}
    old = {name: image.upper() for name, image in old.items()}
    change = {"scan": program(chance.choice([b"A2S", b"<a  \xb5>W1\r"]))}
    options = {"allow_unproven": chance.random() < 0.5}

    def attempt(wire):
        try:
            return store(wire, change, **options)
        except MinilangError as error:
            print(firmware, error)  # pytest shows it if the test fails

    undisturbed = Wire(old, "main", **firmware).stand_still()
    with suppress(MinilangError):
        store(undisturbed, change, port="COM9", **options)
    sent = undisturbed.sent
    first = sent.index(DELETE) if DELETE in sent and chance.random() < 0.6 else 0
    numbers = range(first + 1, len(sent) + 1)
    in_transfers = [n for n in numbers if len(sent[n - 1]) == 256 or b" S" in sent[n - 1]]
    number = chance.choice(in_transfers if in_transfers and chance.random() < 0.5 else numbers)

    wire = Wire(old, "main", **firmware).stand_still()
    wire.inject(chance.choice([Fault.CUT_BEFORE, Fault.CUT_AFTER]), number)
    is_done = attempt(wire) or attempt(wire)
    assert is_done or is_faulty
    assert own(wire) == (old | change if is_done else old)
    assert wire.settings.autostart == "main" and not is_unfinished(wire)
    assert not any(wire.unit.controller.register_values)
    before = held(wire.emulator), wire.sent.count(DELETE)
    if not attempt(wire) and not is_done:
        before = held(wire.emulator), before[1]  # the cut may have put off one spare copy
        attempt(wire)
    assert (held(wire.emulator), wire.sent.count(DELETE)) == before


@pytest.mark.parametrize("at", [b"QPZZ", b"QPmain     S"])
def test_a_second_attempt_remembers_the_byte_count(at):
    wire = controller(byte_count="no-header")  # a wrong count leaves the first block of `odd`
    wire.inject(Fault.CUT_BEFORE, 1 if b"main" in at else 6, matching=lambda t: at in t)
    with pytest.raises(DeviceError):
        upload(wire)
    upload(wire)
    assert held(wire.emulator) == GOAL and wire.sent.count(DELETE) == 1


# Prove, then delete


@pytest.mark.parametrize("owner", ["Scan", "note"])
def test_a_text_that_the_firmware_would_change(owner):
    spaced = {owner: b"<a  b>W1\r"}
    old = THREE | (spaced if owner == "note" else {})
    wire, counts = controller(old, stores="single-blanks"), []
    for _ in range(3):
        with pytest.raises(DeviceError, match=f"(?s)changes program `{owner}`.*<a b>W1"):
            store(wire, spaced if owner == "Scan" else {"Scan": NEW}, allow_unproven=True)
        counts.append(len(spares(wire)))
    assert (own(wire), wire.settings.autostart) == (old, "main")
    assert DELETE not in wire.sent and len(set(counts)) == 1
    store(wire, {"Scan": NEW, owner: b"<a b>W1\r"})  # the way out that it names
    assert held(wire.emulator) == GOAL | {owner: b"<a b>W1\r"}


def test_a_full_memory_is_asked_about_before_anything_is_written(tmp_path):
    old = THREE | {"big": (b"T1 " * 800 + b"T1\r") * 30}
    wire = controller(old)
    (tmp_path / "scan.mlg").write_bytes(NEW)
    result = command(wire, "upload", tmp_path / "scan.mlg", "--overwrite", input="y\n")
    assert result.exit_code == 2 and "not proven that `big` can" in result.stderr
    assert held(wire.emulator) == old
    result = command(wire, "upload", tmp_path / "scan.mlg", "--overwrite", "--allow-unproven")
    assert result.exit_code == 0 and held(wire.emulator) == old | {"Scan": NEW}


def test_a_new_program_that_does_not_fit_gives_way_to_the_old():
    wire = controller(memory_bytes=1000)
    with pytest.raises(InputError, match="--allow-unproven"):
        store(wire, {"Scan": text_of(900)})
    with pytest.raises(DeviceError, match=r"(?s)no room.*old programs are back"):
        store(wire, {"Scan": text_of(900)}, allow_unproven=True)
    with pytest.raises(InputError, match="the last time"):
        store(wire, {"Scan": text_of(900)}, allow_unproven=True)
    assert (held(wire.emulator), wire.settings.autostart) == (THREE, "main")
    assert wire.sent.count(DELETE) == 1 and not is_unfinished(wire)


def test_spare_copies_do_not_keep_a_new_program_out():
    wire = controller(memory_bytes=560)
    with pytest.raises(InputError):
        upload(wire)
    store(wire, {"more": text_of(260)}, allow_unproven=True)
    assert held(wire.emulator) == THREE | {"more": text_of(260)}


def test_a_text_that_is_refused_is_no_lack_of_room():
    wire = controller()
    wire.before = lambda body: b"no program" in body and wire.unit.memory.forget_transfers()
    with pytest.raises(DeviceError, match=r"`odd` cannot be stored.*refused block 1"):
        upload(wire, allow_unproven=True)
    assert DELETE not in wire.sent


def test_an_autostart_name_that_could_not_be_set_again():
    wire = controller(refuses=("IBS",))
    with pytest.raises(InputError, match="refuses to set `main`"):
        upload(wire)
    assert DELETE not in wire.sent


def test_a_refused_delete_leaves_no_unfinished_job():
    wire = controller(refuses=("QDP",))
    with pytest.raises(DeviceError, match="still lists") as caught:
        upload(wire)
    assert "Nothing was deleted" in caught.value.__notes__[0]
    assert not is_unfinished(wire) and not any(wire.unit.controller.register_values)


def test_a_controller_that_takes_nothing_for_a_while_after_the_delete():
    wire = controller()
    wire.before = lambda body: DELETE in wire.sent and wire.unit.memory.forget_transfers()
    with pytest.raises(DeviceError, match="not finished"):
        upload(wire)
    wire.before = lambda body: None
    upload(wire)
    assert held(wire.emulator) == GOAL and wire.sent.count(DELETE) == 1


# Names


def test_names_that_differ_in_case_are_two_programs_if_the_controller_says_so(tmp_path):
    wire = controller({"SCAN": b"T1\r"}, name_case="matters", registers=3)
    upload(wire, {"scan": b"T2\r"}, overwrite=False)
    upload(wire)
    assert held(wire.emulator) == {"SCAN": b"T1\r", "scan": NEW}
    assert command(wire, "backup", tmp_path / "saved").exit_code == 0
    same, other = controller({}, name_case="matters"), controller()
    assert [command(w, "restore", tmp_path / "saved").exit_code for w in (same, other)] == [0, 2]
    assert (held(same.emulator), held(other.emulator)) == (held(wire.emulator), THREE)


@pytest.mark.parametrize("is_cut", [False, True])
def test_a_firmware_that_stores_names_in_capitals(is_cut):
    wire = Wire({"MAIN": b"H\r", "SCAN": b"H\r"}, "MAIN", name_case="upper")
    wire.inject(Fault.CUT_BEFORE, matching=lambda t: b"IBS" in t, at=2, times=is_cut)
    for _ in range(2):
        with suppress(DeviceError):
            upload(wire, {"scan": NEW, "more": b"T1\r"})
    assert held(wire.emulator) == {"MAIN": b"H\r", "SCAN": NEW, "MORE": b"T1\r"}
    assert wire.sent.count(DELETE) == 1 and not is_unfinished(wire)


@pytest.mark.parametrize("arguments", [["--exact"], []])
def test_a_garbled_name_blocks_nothing(arguments, tmp_path):
    wire = controller(THREE | {"can    \x17": b"H\r"}, block_header="etb-first", registers=3)
    assert "garbled" in command(wire, "backup", tmp_path / "saved").stderr
    assert command(wire, "restore", tmp_path / "saved", *arguments).exit_code == 0
    assert (held(wire.emulator) == THREE) == bool(arguments)
    upload(wire)
    assert held(wire.emulator) == GOAL


def test_garbled_names_do_not_pile_up():
    wire = controller({}, block_header="etb-first", checks_header=False)
    for name in "abc":
        upload(wire, {name: NEW})
    assert len(held(wire.emulator)) == 4 and list(own(wire)) == list("abc")


# Power cuts


@pytest.mark.parametrize(
    ("flags", "is_saved", "warns"), [([], 0, 1), (["--save"], 1, 0), (["--no-save"], 0, 0)]
)
def test_saving(flags, is_saved, warns, tmp_path):
    wire = Wire(needs_save=True, answers_save=False, version="V2.13")
    (tmp_path / "scan.mlg").write_bytes(NEW)
    result = command(wire, "upload", tmp_path / "scan.mlg", *flags)
    assert (result.exit_code, "`minilang send SA --port COM3`" in result.stderr) == (0, warns)
    wire.emulator.restart()
    assert held(wire.emulator) == ({"scan": NEW} if is_saved else {})


@pytest.mark.parametrize(
    ("text", "firmware", "flag", "is_rewritten"),
    [
        (b"UP[gone]\r", {}, "--start", True),
        (text_of(900), {"memory_bytes": 1000}, "--allow-unproven", True),
        (b"<a  b>W1\r", {"stores": "single-blanks"}, "--start", False),
    ],
    ids=["stored but not started", "rolled back", "nothing deleted"],
)
def test_a_failure_after_an_overwrite_says_that_it_is_unsaved(
    text, firmware, flag, is_rewritten, tmp_path
):
    wire = controller(needs_save=True, **firmware)
    (tmp_path / "scan.mlg").write_bytes(text)
    result = command(wire, "upload", tmp_path / "scan.mlg", "--overwrite", "--save", flag)
    assert result.exit_code != 0 and b"SA" not in wire.sent
    assert (DELETE in wire.sent, "`minilang send SA" in result.stderr) == (is_rewritten,) * 2


def test_the_advice_to_save_quotes_a_path_with_blanks(tmp_path):
    machine, scan = tmp_path / "my bench.toml", tmp_path / "scan.mlg"
    machine.write_text('[devices.mcc]\ndriver = "mcc"\nport = "COM3"\n')
    scan.write_bytes(NEW)
    with Wire().plugged_in():
        result = cli("upload", scan, "--machine", machine)
    assert f'`minilang send SA --machine "{machine}"`' in result.stderr
