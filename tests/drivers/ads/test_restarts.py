"""Restarts of TwinCAT that keep the symbol version and hand out old handles again."""

import pytest

from minilang.drivers.ads import AdsError
from minilang.drivers.ads.addresses import TYPES, Named
from minilang.drivers.ads.protocol import AdsState
from tests.drivers.ads.bench import PATIENT_S, emulated, failure

h = bytes.fromhex


def restart_and_give_our_handle_away(bench):
    with bench.server.lock:
        version = bench.router.plc.symbol_version
        bench.router.restart()
        assert bench.router.plc.read_write(0xF003, 0, 4, b"MAIN.VALVE") == h("01000000")
        assert bench.router.plc.symbol_version == version


TWINS = ["MAIN.n:int=1", "MAIN.VALVE:int=2"]


@pytest.mark.parametrize("counts_restarts", [True, False])
@pytest.mark.parametrize("serial", [False, True])
def test_a_write_after_a_restart_reaches_its_own_symbol(counts_restarts, serial):
    with emulated(3, serial, symbol=TWINS) as bench, bench.connect() as plc:
        bench.router.system.restart_index = 0xFFFF if counts_restarts else None
        plc.subscribe("MAIN.n")  # keeps a handle, with or without a restart index
        restart_and_give_our_handle_away(bench)
        plc.set("MAIN.n", 99)
        assert [bench.router.peek(Named(n)) for n in ("MAIN.n", "MAIN.VALVE")] == [99, 2]
        assert bench.router.plc.handles[1] == "MAIN.VALVE"


@pytest.mark.parametrize(
    "read",
    [
        lambda plc: plc.get("MAIN.n"),
        lambda plc: plc.get_many(["%MB0", "MAIN.n"])[1],
        lambda plc: plc.subscribe("MAIN.n").wait(PATIENT_S).value,
    ],
)
def test_a_read_after_a_restart_gives_its_own_symbol(read):
    with emulated(3, symbol=TWINS) as bench, bench.connect() as plc:
        plc.set("MAIN.n", 7)
        restart_and_give_our_handle_away(bench)
        assert read(plc) == 1


def test_closing_after_a_restart_leaves_the_other_clients_handle():
    with emulated(3, symbol=TWINS) as bench:
        with bench.connect() as plc:
            plc.subscribe("MAIN.n")
            restart_and_give_our_handle_away(bench)
        assert bench.router.plc.handles == {1: "MAIN.VALVE"} and not bench.requests(command=7)


def test_a_system_service_that_denies_access_keeps_no_symbol_from_being_read():
    def deny(*_):
        raise AdsError(0x723)

    with emulated(3, symbol=TWINS) as bench, bench.connect() as plc:
        bench.router.system.read = deny
        assert plc.get("MAIN.n") == 1


def test_writes_leak_no_handle_where_restarts_are_not_counted():
    with emulated(no_restart_index=True) as bench, bench.connect() as plc:
        for value in range(3):
            plc.set_many({"MAIN.level": value, "MAIN.count": value})
        assert not bench.router.plc.handles


@pytest.mark.parametrize("state", [AdsState.RUN, AdsState.CONFIG])
def test_a_restart_ends_a_run(state, tmp_path):
    with emulated(3) as bench:

        def restart_once_the_output_is_on(*_):
            if bench.router.plc.read(0xF030, 0, 1) == b"\1":
                bench.router.restart(state)

        bench.on_request(restart_once_the_output_is_on)
        outputs = '[outputs]\n1 = "plc/%QX0.0"\n2 = "plc/%QX0.1"'
        code, text = failure(bench, "A1S T30000 A2S", tmp_path, None, outputs)
        assert code == 3 and "restarted" in text


def test_a_type_that_changed_with_the_restart_is_looked_up_again():
    with emulated(3) as bench, bench.connect() as plc:
        plc.set("MAIN.level", 1)
        with bench.server.lock:
            bench.router.plc.declare("MAIN.level", TYPES["lreal"], 2.5)
            bench.router.restart()
        assert plc.get("MAIN.level") == 2.5


def make_old(bench, *, reads_by_name=True):
    bench.router.system.restart_index = None
    serve = bench.router.plc._read_write

    def serve_or_refuse(group, *rest):
        if group == 0xF004 and not reads_by_name:
            raise AdsError(0x702)
        return serve(group, *rest)

    bench.router.plc._read_write = serve_or_refuse


@pytest.mark.parametrize("reads_by_name", [True, False])
@pytest.mark.parametrize("options", [{}, {"serial": True}, {"no_sum_commands": True}])
def test_with_no_restart_index_a_read_gives_its_own_symbol(options, reads_by_name):
    with emulated(symbol=TWINS, **options) as bench:
        make_old(bench, reads_by_name=reads_by_name)
        with bench.connect() as plc:
            plc.set("MAIN.n", 7)
            assert plc.get("MAIN.n") == 7
            restart_and_give_our_handle_away(bench)
            plc.set("%MB0", 5)
            assert plc.get_many(["MAIN.n", "%MB0", "MAIN.VALVE", "MAIN.n"]) == [1, 5, 2, 1]
        assert bench.router.plc.handles == {1: "MAIN.VALVE"}


@pytest.mark.parametrize("writes", [False, True])
def test_with_no_restart_index_a_new_type_of_the_same_size_is_noticed(writes):
    with emulated() as bench, bench.connect() as plc:
        make_old(bench)
        plc.set("MAIN.count", plc.get("MAIN.count") + 1)
        with bench.server.lock:
            bench.router.plc.declare("MAIN.count", TYPES["real"], 2.5)
            bench.router.restart()
        if writes:
            plc.set("MAIN.count", 99)
        assert plc.get("MAIN.count") == (99 if writes else 2.5)


@pytest.mark.parametrize("serial", [False, True])
def test_with_no_restart_index_a_read_takes_one_round_trip(serial):
    with emulated(serial=serial, symbol=TWINS) as bench, bench.connect() as plc:
        make_old(bench)
        plc.get("MAIN.n")
        before = len(bench.requests())
        assert plc.get("MAIN.n") == 1 and len(bench.requests()) == before + 1


def test_a_read_by_name_does_not_claim_the_device(monkeypatch):
    with emulated(symbol=TWINS) as bench, bench.connect() as plc:
        make_old(bench)
        monkeypatch.setattr(plc.client.link, "claim", lambda **_: pytest.fail("claimed"))
        assert plc.get("MAIN.n") == 1


def test_with_no_restart_index_a_symbol_that_has_gone_is_named():
    with emulated(symbol=TWINS) as bench, bench.connect() as plc:
        make_old(bench)
        plc.get("MAIN.n")
        del bench.router.plc.symbols["MAIN.N"]
        with pytest.raises(AdsError, match=r"cannot find MAIN\.n: .*SYMBOLNOTFOUND"):
            plc.get("MAIN.n")
