"""Every released import path, attribute and argument still exists. Additions are welcome."""

import ast
import dataclasses
import importlib
import inspect
from contextlib import ExitStack
from operator import attrgetter

import pytest

import minilang
from tests.released.tables import sections

RELEASED = sections("python.txt", "nodes.txt", "enums.txt")
NODES = sections("nodes.txt")
TIMEOUT_S = 30


def language_objects(folder):
    path = folder / "main.mlg"
    path.write_bytes(b"X+100 H ; out\nR1S X+1,5\n")
    machine = folder / "machine.toml"
    machine.write_text('[devices.d]\ndriver = "sim"\n')
    program = minilang.parse(path)
    result = minilang.run("R1S5 A2S D1<hi> X+100 H X-30 H")
    return {
        "program": program,
        "line": program.lines[0],
        "word": program.lines[0].words[1],
        "diagnostic": program.diagnostics[0],
        "span": program.lines[1].words[1].span,
        "result": result,
        "axis result": result.axes["X"],
        "host result": minilang.run("R1S5", machine=machine),
    }


def mcc_objects(stack, port, folder):
    from minilang.drivers.mcc.client import MccClient
    from minilang.drivers.mcc.progress import Progress

    mcc = stack.enter_context(MccClient(port, timeout=TIMEOUT_S, backup_dir=folder))
    status = mcc.status()
    return {
        "mcc": mcc,
        "mcc progress": Progress(),
        "mcc upload": mcc.upload(minilang.parse("T1"), name="python"),
        "mcc status": status,
        "mcc axis status": status.axes["X"],
    }


def ads_objects(stack, port):
    from minilang.drivers.ads import AdsError, Item, connect

    host = port.removeprefix("socket://")
    plc = stack.enter_context(
        connect(host=host, net_id="127.0.0.1.1.1", twincat=2, timeout=TIMEOUT_S)
    )
    plc.set("MAIN.level", 12)
    subscription = stack.enter_context(plc.subscribe("MAIN.level"))
    with pytest.raises(AdsError) as refusal:
        plc.get("MAIN.missing")
    return {
        "plc": plc,
        "plc subscription": subscription,
        "plc notification": subscription.wait(timeout_s=TIMEOUT_S),
        "plc axis": plc.axis(1),
        "plc axis status": plc.axis(1).status(),
        "plc client": plc.client,
        "plc sums": plc.sums,
        "plc sum answer": plc.sums.read(801, [Item(0x4020, 1000, 2)])[0],
        "plc error": refusal.value,
    }


def serial_clients(stack, ports):
    from minilang.drivers.lecom import LecomClient
    from minilang.drivers.mc1 import Mc100AsciiClient, Mc100Client, Mc200Client

    variables = range(1, 501)
    clients = {
        "kuebler": LecomClient.open(ports["kuebler"], address=11),
        "mc200": Mc200Client.open(ports["mc200"], baud=19200, variables=variables, address_bytes=2),
        "mc100": Mc100Client.open(ports["mc100"], variables=variables, sync=False),
        "mc100 ascii": Mc100AsciiClient.open(ports["mc100"], variables=variables, sync=False),
    }
    return {name: stack.enter_context(client) for name, client in clients.items()}


@pytest.fixture(scope="module")
def objects(emulators, tmp_path_factory):
    """Objects as users get them. Their classes' names and modules are not promised."""
    folder = tmp_path_factory.mktemp("objects")
    with ExitStack() as stack:
        yield (
            language_objects(folder)
            | mcc_objects(stack, emulators["mcc"], folder)
            | ads_objects(stack, emulators["ads"])
            | serial_clients(stack, emulators)
        )


def signature_of(arguments):
    return inspect.signature(eval(f"lambda {arguments}: None"))


def breaks(released, present):
    """Give the reasons why a call that fits `released` may not mean the same to `present`."""
    now = present.parameters
    for position, old in enumerate(released.parameters.values()):
        if old.kind is old.VAR_POSITIONAL:
            if not any(each.kind is old.kind for each in list(now.values())[position:][:1]):
                yield f"*{old.name} is gone"
        elif old.name not in now or now[old.name].kind is old.POSITIONAL_ONLY:
            yield f"{old.name} is gone"
        else:
            new = now[old.name]
            is_in_place = new.kind is old.kind and list(now).index(old.name) == position
            if old.kind is old.POSITIONAL_OR_KEYWORD and not is_in_place:
                yield f"{old.name} has moved"
            if old.default is not old.empty and new.default is new.empty:
                yield f"{old.name} is now required"
            elif old.default not in (old.empty, ..., new.default):
                yield f"{old.name} has another default"
    for new in now.values():
        is_variadic = new.kind in (new.VAR_POSITIONAL, new.VAR_KEYWORD)
        if new.name not in released.parameters and new.default is new.empty and not is_variadic:
            yield f"{new.name} is new and required"


def broken_promises(owner, line):
    name, is_constant, value = line.partition(" == ")
    name, is_callable, arguments = name.partition("(")
    try:
        found = attrgetter(name)(owner)
    except AttributeError:
        return ["it is gone"]
    if is_callable:
        return list(breaks(signature_of(arguments[:-1]), inspect.signature(found)))
    if is_constant and found != ast.literal_eval(value):
        return [f"it is {found!r}"]
    return []


@pytest.mark.parametrize("heading", RELEASED)
def test_released_names_and_arguments(heading, request):
    if heading.startswith("minilang"):
        owner = importlib.import_module(heading)
    else:
        owner = request.getfixturevalue("objects")[heading]
    broken = {line: broken_promises(owner, line) for line in RELEASED[heading]}
    assert {line: reasons for line, reasons in broken.items() if reasons} == {}


@pytest.mark.parametrize(
    ("present", "is_compatible"),
    [
        ("a, b=1, *, c=2", True),
        ("a, b=1, new=0, *, newer=0, c=2", True),
        ("a=0, b=1, c=2", True),
        ("a, b=1", False),
        ("renamed, b=1, *, c=2", False),
        ("a, new=0, b=1, *, c=2", False),
        ("a, *, b=1, c=2", False),
        ("a, /, b=1, *, c=2", False),
        ("a, b, *, c=2", False),
        ("a, b=5, *, c=2", False),
        ("a, b=1, *, c=2, new", False),
    ],
)
def test_the_comparison_allows_only_additions(present, is_compatible):
    reasons = list(breaks(signature_of("a, b=1, *, c=2"), signature_of(present)))
    assert (not reasons) == is_compatible


@pytest.mark.parametrize("module_name", NODES)
def test_nodes_and_operands_are_frozen_dataclasses(module_name):
    module = importlib.import_module(module_name)
    for line in NODES[module_name]:
        name, _, arguments = line.partition("(")
        values = {field: n for n, field in enumerate(signature_of(arguments[:-1]).parameters)}
        node, twin = getattr(module, name)(**values), getattr(module, name)(*values.values())
        assert dataclasses.asdict(node).items() >= values.items()
        assert node == twin and hash(node) == hash(twin)
        assert module_name.endswith("operands") or isinstance(node, module.Instruction)
        for field in values:
            with pytest.raises(dataclasses.FrozenInstanceError):
                setattr(node, field, None)


def test_the_parser_gives_the_released_classes():
    from minilang.syntax import nodes, operands
    from minilang.syntax.printer import print_instruction, print_program

    program = minilang.parse(b"XA-5 R1SR[R2] NE*END*\n")
    assert [word.node for word in program.words()] == [
        nodes.Move(1, "A", "-", operands.Number(5)),
        nodes.Assign(operands.Register(1), operands.Register(2, indirect=True)),
        nodes.Jump(operands.LabelTarget("END"), "E"),
    ]
    assert print_instruction(nodes.Stop(2, emergency=True)) == "YSN"
    assert print_program(program).split() == ["XA-5", "R1SR[R2]", "NE*END*"]


@pytest.mark.parametrize(
    ("module_name", "name", "base"),
    [
        ("minilang", "ProgramError", "MinilangError"),
        ("minilang", "InputError", "MinilangError"),
        ("minilang", "DeviceError", "MinilangError"),
        ("minilang.errors", "MinilangError", "MinilangError"),
        ("minilang.errors", "ProgramError", "ProgramError"),
        ("minilang.errors", "InputError", "InputError"),
        ("minilang.errors", "DeviceError", "DeviceError"),
        ("minilang.drivers.ads", "AdsError", "DeviceError"),
        ("minilang.drivers.lecom", "RefusedError", "DeviceError"),
        ("minilang.drivers.lecom", "UnknownCodeError", "DeviceError"),
        ("minilang.drivers.mc1", "RefusedError", "DeviceError"),
        ("minilang.drivers.mc1", "WrongModelError", "DeviceError"),
    ],
)
def test_exceptions(module_name, name, base):
    assert issubclass(getattr(importlib.import_module(module_name), name), getattr(minilang, base))


def test_compile_gives_bytes_or_an_error_with_diagnostics():
    assert minilang.compile("x+100 h ; a comment") == b"X+100 H\r"
    with pytest.raises(minilang.ProgramError) as refusal:
        minilang.compile("N*GONE*")
    assert [each.rule for each in refusal.value.diagnostics] == ["undefined-label"]


def test_the_mcc_client_returns_what_it_did(emulators, tmp_path):
    from minilang.drivers.mcc.client import MccClient
    from minilang.drivers.mcc.progress import Progress

    class Listener(Progress):
        def difference(self, line):
            heard.append(line)

    heard, path = [], tmp_path / "client.mlg"
    path.write_text("T1")
    options = {"timeout": TIMEOUT_S, "backup_dir": tmp_path / "jobs", "progress": Listener()}
    with MccClient(emulators["mcc"], address=0, **options) as mcc:
        assert list(mcc.upload(str(path)).written) == ["client"]
        assert list(mcc.upload(path).unchanged) == ["client"]
        assert mcc.backup(tmp_path / "saved") == mcc.programs()
        path.write_text("T2")
        assert (mcc.upload(path, overwrite=True).backup / "client.apr").read_bytes() == b"T1\r\n"
        assert mcc.download("client") == b"T2\r"
        assert mcc.restore(tmp_path / "saved", dry_run=True) == heard and len(heard) == 1
        assert (mcc.send("R9S4"), mcc.send("R9R"), mcc.interruption()) == ("", "4", None)
