"""Ten ways in which users of other ADS clients have seen them fail."""

import struct
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from minilang.drivers.ads import AdsError, Item
from minilang.drivers.ads.addresses import Named
from minilang.drivers.ads.protocol import decode_packet
from minilang.drivers.ads.tcp_framing import tcp_frame
from minilang.drivers.emulation.faults import Fault
from minilang.drivers.link_errors import GarbledError, LinkError, NoReplyError, ReplyError
from minilang.errors import DeviceError
from tests.drivers.ads.bench import PATIENT_S, emulated
from tests.drivers.toy import wait_until
from tests.support import cli


@pytest.mark.parametrize("behaviour", ["closes", "stays mute"])
def test_1_no_route_back_names_the_route_to_add(behaviour, tmp_path):
    with emulated(route=["10.0.0.1.1.1"]) as bench:
        bench.server.hung = behaviour == "stays mute"
        timeout_s = 0.05 if bench.server.hung else PATIENT_S
        machine = bench.machine(tmp_path, local_net_id="10.9.8.7.1.1", timeout=timeout_s)
        result = cli("ping", "--machine", machine)
        assert result.exit_code == 3
        assert "AMS net id 10.9.8.7.1.1 and the address 127.0.0.1" in result.output
        bench.server.hung = False
        machine = bench.machine(tmp_path, local_net_id="10.0.0.1.1.1")
        assert cli("ping", "--machine", machine).exit_code == 0


@pytest.mark.parametrize(("real", "assumed"), [(3, 2), (2, 3)])
def test_2_the_wrong_plc_port_names_the_generation(real, assumed, tmp_path):
    with emulated(real) as bench:
        result = cli("ping", "--machine", bench.machine(tmp_path, twincat=assumed))
        assert result.exit_code == 3 and f"set twincat = {real}" in result.output
        with (
            bench.connect(twincat=assumed) as plc,
            pytest.raises(AdsError, match=f"ERR_TARGETPORTNOTFOUND.*set twincat = {real}"),
        ):
            plc.get("MAIN.level")


def test_3_all_ports_share_one_connection():
    with emulated(evict=True) as bench, bench.connect() as plc:
        plc.set("MAIN.level", 4)
        plc.axis(1).set_position(2.5)
        assert (plc.axis(1).status().position, plc.get("MAIN.level")) == (2.5, 4)
        assert {decode_packet(request).target_port for request in bench.requests()} == {
            500,
            501,
            801,
            10000,
        }


def test_3_eviction_in_mid_move_is_reported_and_ends_with_one_stop(tmp_path):
    with emulated(evict=True) as bench, ThreadPoolExecutor(1) as pool:
        clients, motor = set(), bench.router.axes[1].motor
        bench.on_request(lambda _, client: clients.add(client))
        run = pool.submit(bench.run, "X+1000000 H", tmp_path)
        wait_until(lambda: motor.starts or run.done())
        with bench.connect(), pytest.raises(DeviceError, match="has another program taken it"):
            run.result()
        assert len(clients) == 2  # the run, and its way back in to stop the axis
        assert not motor.is_moving() and motor.starts == 1


def test_4_split_joined_and_unasked_packets_lose_no_reply():
    with emulated() as bench, bench.connect() as plc:
        plc.set("%MW0", 513)
        bench.server.inject(Fault.SPLIT_REPLY)
        assert plc.get("%MW0") == 513
        answer = bench.server.emulator.answer

        def with_clashing_requests(telegram, client):
            query = decode_packet(telegram[6:]).reply(b"")._replace(command=4, flags=4)
            (reply,), query = answer(telegram, client), tcp_frame(query.encode())
            return [query + reply + query[:20], query[20:]]

        bench.server.emulator.answer = with_clashing_requests
        assert [plc.get("%MW0"), plc.get("%MB1"), plc.get("%MB0")] == [513, 2, 1]
        assert len(bench.requests()) == 5


def test_5_a_burst_from_many_threads_has_one_request_in_flight():
    with emulated() as bench, bench.connect() as plc, ThreadPoolExecutor(8) as pool:
        plc.set_many({f"%MB{n}": n for n in range(64)})
        # While the first waits in vain, no other may go out.
        drop = bench.server.inject(Fault.DROP_REPLY)
        plc.client.timeout_s = 0.3
        reads = pool.map(lambda n: plc.get(f"%MB{n}"), range(64))
        assert list(reads) == list(range(64)) and drop.hits == 1
        first, second = bench.requests(command=2)[:2]
        assert first[32:] == second[32:]


def test_5_a_full_mailbox_repeats_a_read_but_no_start():
    with emulated() as bench, bench.connect() as plc:
        axis = plc.axis(1)
        axis.enable()
        bench.router.full_mailbox = 2
        assert plc.get("%MB0") == 0
        bench.router.full_mailbox = 1
        with pytest.raises(AdsError, match=r"0x502 ROUTERERR_MAILBOXFULL.*fewer requests"):
            axis.move_to(5, 1)
        assert (len(bench.calls(0x20)), bench.router.axes[1].motor.starts) == (1, 0)


def test_5_a_late_reply_is_dropped_and_the_start_is_not_resent():
    with emulated() as bench, bench.connect() as plc:
        plc.axis(1).enable()
        plc.set_many({"%MB0": 11, "%MB1": 22})
        plc.client.timeout_s = 0.02
        with bench.server.lock:  # it cannot answer until both have timed out
            with pytest.raises(NoReplyError):
                plc.axis(1).move_to(5, 1)
            with pytest.raises(NoReplyError):
                plc.get("%MB0")
        plc.client.timeout_s = PATIENT_S
        assert plc.get("%MB1") == 22
        assert len(bench.calls(0x20)) == bench.router.axes[1].motor.starts == 1


@pytest.mark.parametrize("sums", [True, False])
@pytest.mark.parametrize("update", ["online_change", "download"])
def test_6_no_old_handle_is_used_after_a_plc_update(update, sums):
    symbols = ["MAIN.a:int=1", "MAIN.b:int=2"]
    with emulated(symbol=symbols, no_sum_commands=not sums) as bench, bench.connect() as plc:
        emulated_plc = bench.router.plc

        def update_and_hand_out_the_old_numbers():
            with bench.server.lock:
                getattr(emulated_plc, update)()
                if update == "download":
                    emulated_plc.read_write(0xF003, 0, 4, b"MAIN.b")

        assert plc.get("MAIN.a") == 1
        update_and_hand_out_the_old_numbers()
        assert plc.get("MAIN.a") == 1
        plc.variables.release()
        emulated_plc.download()
        assert plc.get("MAIN.a") == 1
        update_and_hand_out_the_old_numbers()
        plc.set("MAIN.a", 77)
        assert [bench.router.peek(Named(name)) for name in ("MAIN.a", "MAIN.b")] == [77, 2]
        others = ["MAIN.b"] if update == "download" else []  # not ours to release
        assert list(emulated_plc.handles.values()) == [*others, "MAIN.a"]


def test_7_subscriptions_come_back_after_a_silent_restart():
    with emulated() as bench, bench.connect() as plc:
        level, count = (plc.subscribe(f"MAIN.{n}", renew_after_s=0.05) for n in ("level", "count"))
        assert (level.wait(PATIENT_S).value, count.wait(PATIENT_S).value) == (0, 0)
        with bench.server.lock:
            bench.router.restart_plc()
            bench.router.poke(Named("MAIN.level"), 5)
            bench.router.poke(Named("MAIN.count"), 6)
        # In the other order, so that each gets the number that the other had.
        assert (count.wait(PATIENT_S).value, level.wait(PATIENT_S).value) == (6, 5)
        assert level.wait(0.15) is None and len(bench.router.watches) == 2
        bench.server.hung, plc.client.timeout_s = True, 0.05
        with pytest.raises(NoReplyError):
            level.wait(PATIENT_S)


def test_7_a_program_that_waits_for_an_input_fails_when_the_plc_goes(tmp_path):
    with emulated() as bench:
        cut = bench.server.inject(
            Fault.CUT_AFTER, at=3, matching=lambda t: t[38:42] == b"\x21\xf0\0\0"
        )
        bench.on_request(lambda *_: cut.hits and bench.router.restart())
        with pytest.raises(DeviceError, match="restarted"):
            bench.run("E1S", tmp_path, None, '[inputs]\n1 = "plc/%IX0.0"')


def test_8_sum_commands_fall_back_for_each_port_and_command():
    with emulated() as bench, bench.connect() as plc:
        bench.router.plc.sum_commands.remove(0xF081)
        for value in (1, 2):
            plc.set_many({"%MB0": value, "%MB1": value})
            assert plc.get_many(["%MB0", "%MB1"]) == [value, value]
        plc.axis(1).enable()
        ports = [decode_packet(request).target_port for request in bench.requests(9, 0xF081)]
        assert ports == [801, 500]
        assert (len(bench.requests(3, 0x4020)), len(bench.requests(9, 0xF080))) == (4, 2)
        items = [Item(0x4020, 0, 0, b"x"), Item(0x4020, 1 << 20, 0, b"y")]
        assert [outcome.code for outcome in plc.sums.write(801, items)] == [0, 0x703]
        with pytest.raises(AdsError, match="cannot write %MB999999"):
            plc.set_many({"%MB0": 3, "%MB999999": 3})


def test_9_closing_a_dropped_link_is_clean_and_wakes_waiters():
    with emulated() as bench, bench.connect() as plc, ThreadPoolExecutor(2) as pool:
        subscriptions = [plc.subscribe(name) for name in ("MAIN.level", "%IX0.0")]
        ready = threading.Barrier(3)

        def wait_for_a_change(subscription):
            subscription.wait(PATIENT_S)
            ready.wait()
            subscription.wait(1000)

        waiters = [pool.submit(wait_for_a_change, each) for each in subscriptions]
        ready.wait()
        bench.server.close()
        assert [type(waiter.exception(60)) for waiter in waiters] == [LinkError] * 2
        for _ in range(2):
            subscriptions[0].close()
            plc.close()


def reply_with(body):
    return lambda request: tcp_frame(request.reply(body).encode())


@pytest.mark.parametrize(
    ("forge", "timeout_s", "error"),
    [
        (reply_with(struct.pack("<II", 0, 240)), PATIENT_S, GarbledError),
        (reply_with(struct.pack("<II", 0, 241) + bytes(241)), PATIENT_S, GarbledError),
        (reply_with(struct.pack("<II", 0, 1) + bytes(240)), PATIENT_S, GarbledError),
        (reply_with(bytes(4)), PATIENT_S, GarbledError),
        (reply_with(b""), PATIENT_S, GarbledError),
        (lambda request: b"\0\0\0\0\0\x80" + request.reply(b"").encode(), 0.05, ReplyError),
        (lambda request: reply_with(bytes(248))(request)[:46], 0.05, ReplyError),
    ],
)
def test_10_a_reply_with_a_false_length_is_an_error_and_no_hang(forge, timeout_s, error):
    with emulated() as bench, bench.connect(timeout=timeout_s) as plc:
        bench.server.emulator.answer = lambda telegram, _: [forge(decode_packet(telegram[6:]))]
        with pytest.raises(error):
            plc.client.read(801, 0x4020, 0, 240)
