import socket
from pathlib import Path

import pytest
from hypothesis import given, strategies as st

from ictara.algorithms import InputError
from ictara.app import main
from ictara.app.cluster import dask_client
from ictara.app.ward import PortRange, load_plan
from ictara.app.ward.bed_process import GRACE_S, Order
from ictara.app.ward.placement import LEASE_S, Answer, Placement
from ictara.app.ward.ports import rig_objection
from ictara.pipeline import Settings
from ictara.sinks.mqtt.broker import free_port

BROKER = '[mqtt]\nurl = "mqtt://127.0.0.1:1"\n'


def plan_of(folder, text):
    (folder / "ward.toml").write_text(text, "utf-8")
    return load_plan(folder / "ward.toml")


def test_shared_tables_hold_for_every_bed_unless_it_says_otherwise(tmp_path):
    shared = '[Ward]\nout = "data"\n[cleaning]\nwindow_s = 8\n[page]\nport = 9000\ntoken_file = "token"\n'
    beds = '[beds.a]\nStream = "x"\n[beds."b 2"]\nsource.source_id = "y"\ncleaning.delay = "low"\npage.enabled = true'
    plan = plan_of(tmp_path, BROKER + shared + beds)
    a, b = plan.beds
    assert (a.source.name, a.cleaning.window_s, a.cleaning.delay, a.page.enabled) == ("x", 8, "normal", False)
    assert (b.source.source_id, b.cleaning.window_s, b.cleaning.delay, b.page.enabled) == ("y", 8, "low", True)
    assert (plan.page.port, b.page.port, b.page.token_file) == (9000, 0, str(tmp_path / "token"))
    assert plan.orders()["b 2"].out == tmp_path / "data" / "b 2"


def test_compile_takes_a_ward_file_and_serves_each_bed_s_settings(tmp_path, monkeypatch):
    warmed = []
    monkeypatch.setattr("ictara.pipeline.warm_up", warmed.append)
    beds = '[beds.a]\nstream = "x"\ncleaning.denoiser = "cca"\n[beds.b]\nstream = "y"\ncleaning.denoiser = "dellr"'
    (tmp_path / "ward.toml").write_text(beds)
    assert main(["compile", "--config", str(tmp_path / "ward.toml")]) == 0
    assert {each.cleaning.denoiser for each in warmed} == {"psaud", "cca", "dellr"}


def test_the_example_ward_is_valid():
    assert len(load_plan(Path(__file__).parents[2] / "deploy" / "ward.toml").beds) == 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[beds.a]\nstream = "x"', "needs an MQTT broker"),
        (BROKER + "[beds.a]", "will not guess the patient"),
        (BROKER + '[beds.a]\nstream = "x"\n[beds.b]\nstream = "x"', "the same amplifier"),
        (BROKER + '[beds.a]\nstream = "x"\n[beds.b]\nstream = "x"\nsource.source_id = "1"', "the same amplifier"),
        (BROKER + '[beds.a]\nstream = "x"\n[beds.A]\nstream = "y"', "letter case"),
        (BROKER + '[beds."../a"]\nstream = "x"', "cannot be named"),
        (BROKER + '[beds.a]\nstream = "x"\nmqtt.url = "mqtt://127.0.0.1:2"', "a broker of its own"),
        (BROKER + '[beds.a]\nstream = "x"\ndenoiser = "cca"', r"bed 'a'.*belongs in \[cleaning\]"),
        (BROKER + "[beds.a]\nstream = 1", "text in quotes"),
        (BROKER + '[[beds]]\nstream = "x"', r"\[beds.NAME\]"),
        (BROKER + '[bed.a]\nstream = "x"', r"\[beds.NAME\]"),
        (BROKER + '[beds]\na = "x"', r"\[beds.NAME\]"),
        (BROKER + "[ward]\nmemory = 1", "Did you mean 'memory_mb'"),
        (BROKER + '[ward]\nout = "a\\u0000"', "not a path"),
        (BROKER + '[beds."é"]\nstream = "x"\n[beds."e\u0301"]\nstream = "y"', "how an accent was typed"),
        (BROKER + '[beds.a]\nstream = "x"\nsource.name = "y"', "different amplifiers"),
        (BROKER + '[beds.a]\nstream = " "', "will not guess the patient"),
        (BROKER + '[beds.a]\nsteam = "x"', "Did you mean 'stream'"),
        (BROKER + '[beds.a]\nstream = "x"\nout = "y"', r"belongs in \[ward\]"),
        (BROKER + '[beds.icu.1]\nstream = "x"', "goes in quotes"),
        (BROKER + '[icu-1]\nstream = "x"', "begins with beds"),
        (BROKER + "[wards]", "Did you mean 'ward'"),
        (BROKER + '[ward]\nout = "C:\\temp"', "single quotes"),
        ("ward = 1\n" + BROKER, "ward is a table"),
    ],
)
def test_a_bad_ward_file_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        plan_of(tmp_path, text)


BED = '[beds.a]\nstream = "x"\n'


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ('[page]\nhost = "0.0.0.0"', [], "the central page: A page on '0.0.0.0'"),
        (BED + 'page.enabled = true\npage.cert_file = "absent"', [], "the page of 'a': The page's certificate"),
        (BED + "page.enabled = true\npage.port = 8700", [], "that of the central page and of the page of 'a'"),
        ('[ward]\nout = "ward.toml/beds"', [], "ward.toml is a file"),
        (BED, ["--scheduler", "127.0.0.1:1"], "Set `out` in [ward]"),
        (BED, ["--scheduler", "127.0.0.1"], "must look like"),
    ],
)
def test_the_check_refuses_what_could_not_run(tmp_path, capsys, text, options, cause):
    (tmp_path / "ward.toml").write_text(BROKER + text)
    assert main(["ward", str(tmp_path / "ward.toml"), "--check", *options]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", (16_572, 32, 2)),
        ("[ports]\r\n; PortRange = 9\r\n PortRange=100 \r\nIPv6 = disable\r\n[lab]\r\nBasePort = 1", (16_572, 100, 1)),
        ("[Ports]\nPortRange = 100", (16_572, 32, 2)),
    ],
)
def test_the_port_range_is_read_from_liblsls_file(tmp_path, monkeypatch, text, expected):
    import pylsl

    pylsl.resolve_streams(0)  # liblsl reads its settings once, and they must be the tests' own.
    (tmp_path / "lsl.cfg").write_text(text)
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "lsl.cfg"))
    assert PortRange.in_force() == PortRange(tmp_path / "lsl.cfg", *expected)


def test_ports_in_use_do_not_count():
    ports = PortRange(None, free_port(), 3, 1)
    ports.check(1)
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", ports.first))
        with pytest.raises(InputError, match=r"room for the outlets of 0 beds, not 1\. Set `PortRange = 9`"):
            ports.check(1)


@pytest.mark.parametrize("options", [["--check"], []])
def test_a_ward_too_large_for_the_port_range_does_not_start(tmp_path, capsys, options):
    beds = "".join(f'[beds.b{number}]\nstream = "s{number}"\n' for number in range(90))
    (tmp_path / "ward.toml").write_text(f"{BROKER}[page]\nenabled = false\n{beds}")
    assert main(["ward", str(tmp_path / "ward.toml"), *options]) == 2
    assert "range of 256 ports" in capsys.readouterr().err


def test_a_missing_certificate_is_not_blamed_on_the_scheduler(tmp_path):
    import dask

    files = {f"distributed.comm.tls.{key}": str(tmp_path / "absent.pem") for key in ("ca-file", "client.cert")}
    with dask.config.set(files), pytest.raises(InputError, match="certificates for Dask cannot be loaded: No such"):
        dask_client("tls://127.0.0.1:1")


def placement_of(beds, per_thread, now_s):
    return Placement({f"b{number}": Order(Settings(), None, 0) for number in range(beds)}, per_thread, lambda: now_s[0])


def test_a_machine_short_of_ports_runs_its_beds_without_the_outlets_for_rigs():
    placement = placement_of(2, 1, [0.0])
    for address, room in (("tcp://a:1", 4), ("tcp://b:1", 6)):
        placement.heard(address, 1, Answer(0.0, room))
    placement.settle()
    (short,), (ample,) = (placement.message(address)[0].values() for address in ("tcp://a:1", "tcp://b:1"))
    assert ("PortRange" in short.rig_outlets_off, ample.rig_outlets_off) == (True, "")


def test_beds_that_want_no_outlets_for_rigs_leave_the_ports_to_one_that_does():
    on, off = (Order(Settings(outlets={"rigs": rigs}), None, 0) for rigs in (True, False))
    assert "`rigs = false` in [outlets]" in rig_objection(5, [on] * 2)
    assert rig_objection(5, [on, off]) == rig_objection(5, [off] * 5) == ""
    assert [bool(rig_objection(256 // 3, [on] * beds)) for beds in (31, 32)] == [False, True]


def test_beds_are_spread_by_threads_within_each_workers_room():
    placement = placement_of(9, 2, [0.0])
    for address, threads, room in (
        ("tcp://a:1", 1, 99),
        ("tcp://b:1", 2, 99),
        ("tcp://c:1", 8, 1),
        ("tcp://c:2", 8, 1),
    ):
        placement.heard(address, threads, Answer(0.0, room))
    placement.settle()
    homes = [report.worker[6:7] for report in placement.reports().values()]
    assert [homes.count(host) for host in ("a", "b", "c", "")] == [2, 4, 1, 2]
    assert "No worker has room" in placement.reports()["b8"].trouble


@given(st.lists(st.tuples(st.integers(0, 2), st.floats(0, 9), st.floats(0, 20), st.booleans()), min_size=10))
def test_no_two_workers_ever_hold_a_lease_on_one_bed(calls):
    """Each call goes to one of three workers, whose clocks differ. Its answer comes late, or never."""
    now_s, held_until_s = [0.0], {}
    placement = placement_of(4, 4, now_s)
    for worker, pause_s, lateness_s, is_lost in calls:
        now_s[0] += pause_s
        placement.settle()
        address, offset_s = f"tcp://host{worker}:1", 1000.0 * worker
        orders, ticket_s = placement.message(address)
        for name in orders:
            assert all(now_s[0] > held_until_s.get((name, other), -1) for other in {0, 1, 2} - {worker})
            held_until_s[name, worker] = ticket_s - offset_s + LEASE_S + GRACE_S
        answer = Answer(now_s[0] + offset_s, 99)
        if not is_lost:
            now_s[0] += lateness_s / 10
            placement.heard(address, 1, answer)


def test_a_lost_workers_beds_move_once_their_lease_is_over_and_no_sooner():
    now_s = [0.0]
    placement = placement_of(1, 4, now_s)
    placement.heard("tcp://a:1", 1, Answer(0.0, 9))
    placement.settle()
    for now_s[0], moved in ((LEASE_S + GRACE_S, False), (LEASE_S + GRACE_S + 1, True)):
        placement.heard("tcp://b:1", 1, Answer(0.0, 9))
        placement.settle()
        assert bool(placement.message("tcp://b:1")[0]) == moved
    assert placement.message("tcp://b:1")[0]["b0"].cause == "Its worker tcp://a:1 was lost."
    assert placement.reports()["b0"].restarts == 1


def test_a_worker_that_comes_back_at_its_old_address_counts_as_a_restart():
    placement = placement_of(1, 4, [0.0])
    placement.heard("tcp://a:1", 1, Answer(0.0, 9, since_s=0.0))
    placement.settle()
    for ticket_s in (3.0, 4.0):
        placement.heard("tcp://a:1", 1, Answer(ticket_s, 9, since_s=3.0))
    assert placement.message("tcp://a:1")[0]["b0"].cause == "Its worker tcp://a:1 was restarted."
    assert placement.reports()["b0"].restarts == 1
