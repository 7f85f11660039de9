"""A real Mosquitto that refuses or withholds messages, or whose certificate we refuse."""

import asyncio
import contextlib
import json
import signal
import ssl
import subprocess
from pathlib import Path

import aiomqtt
import pytest
import trustme

from ictara.events import Marker
from ictara.sinks.mqtt import Broker, MqttSink, cause_of, hearing, publisher
from ictara.ui.central import Board, Feed
from support.broker import MOSQUITTO, BrokerProcess

pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="it needs Mosquitto")


async def until(condition):
    async with asyncio.timeout(20):
        while not (value := condition()):
            await asyncio.sleep(0.02)
    return value


@pytest.fixture
def start(tmp_path):
    started = []
    yield lambda settings: started.append(BrokerProcess(tmp_path, settings)) or started[-1]
    for each in started:
        each.kill()


@pytest.fixture
def strict_broker(start, tmp_path):
    """Anyone may publish, and nobody subscribe. An `acl_file` would grant the subscription and send nothing."""
    name = "mosquitto_dynamic_security.so"
    plugin = next((path for pattern in (name, f"*/{name}") for path in Path("/usr/lib").glob(pattern)), None)
    if plugin is None:
        pytest.skip("it needs Mosquitto's dynamic security plugin")
    access = {"publishClientSend": True, "publishClientReceive": True, "subscribe": False, "unsubscribe": True}
    role = {"rolename": "admin", "acls": [{"acltype": "publishClientSend", "topic": "$CONTROL/#", "allow": True}]}
    group = {"groupname": "all", "roles": [{"rolename": "admin"}]}
    rules = {"defaultACLAccess": access, "roles": [role], "groups": [group], "anonymousGroup": "all"}
    (tmp_path / "rules.json").write_text(json.dumps(rules))
    process = start(f"allow_anonymous true\nplugin {plugin}\nplugin_opt_config_file {tmp_path / 'rules.json'}")
    return Broker("127.0.0.1", process.port)


async def test_a_refused_subscription_is_an_alarm_until_it_is_granted_and_events_go_out(strict_broker, monkeypatch):
    monkeypatch.setattr(publisher, "_RESUBSCRIBE_S", 0.1, raising=False)
    sent = []
    sink = MqttSink(strict_broker, "bed-1", "instance", [], sent.append, print)
    try:
        sink.status({"state": "monitoring"})
        sink.event(Marker(1, 1, "press"))
        await until(lambda: sent)
        assert "refuses the subscription to ictara/bed-1/commands" in sink.problems()["broker"]
        grant = {"command": "setDefaultACLAccess", "acls": [{"acltype": "subscribe", "allow": True}]}
        async with strict_broker.client() as client:
            await client.deliver("$CONTROL/dynamic-security/v1", json.dumps({"commands": [grant]}))
        await until(lambda: not sink.problems()["broker"])
    finally:
        await sink.close()


async def test_a_refused_subscription_shows_on_the_central_page(strict_broker):
    feed = Feed(strict_broker, Board())
    running = asyncio.create_task(feed.run())
    try:
        await until(lambda: feed.problem or feed.is_connected)
        assert "refuses the subscription to ictara/+/status" in feed.problem
        assert not feed.is_connected
    finally:
        running.cancel()


@pytest.fixture
def ruled(start, tmp_path, monkeypatch):
    """A broker with an `acl_file`. Each call sets its rules anew, by the topics of the bed."""
    monkeypatch.setattr(hearing, "until_next_second_s", lambda: 0.02)
    monkeypatch.setattr(publisher, "_RETRY_S", 0.05)
    running = []

    def rule(**rights):
        (tmp_path / "rights").write_text("".join(f"topic {may} ictara/bed-1/{leaf}\n" for leaf, may in rights.items()))
        if running:
            running[0].process.send_signal(signal.SIGHUP)
        else:
            running.append(start(f"allow_anonymous true\nacl_file {tmp_path / 'rights'}"))
        return Broker("127.0.0.1", running[0].port)

    return rule


@contextlib.asynccontextmanager
async def beating(broker, on_command=print):
    """A bed's sink with a quick heartbeat, and the events that it takes for sent."""
    sent = []
    sink = MqttSink(broker, "bed-1", "instance", [], sent.append, on_command)

    async def beat():
        while True:
            sink.status({"state": "monitoring", "instance": "instance"})
            await asyncio.sleep(0.02)

    task = asyncio.create_task(beat())
    try:
        yield sink, sent
    finally:
        task.cancel()
        await sink.close()


async def test_commands_that_an_acl_file_withholds_are_an_alarm_until_they_pass(ruled, monkeypatch):
    monkeypatch.setattr(hearing, "_ECHO_S", 0.2)
    commands = []
    broker = ruled(events="write", status="write", commands="write")
    async with beating(broker, lambda *given: commands.append(given)) as (sink, _):
        await until(lambda: "passes on nothing from ictara/bed-1/commands" in sink.problems()["broker"])
        ruled(events="write", status="write", commands="readwrite")
        await until(lambda: not sink.problems()["broker"])
    assert not commands


@pytest.mark.parametrize(
    ("status", "commands", "trials"), [("write", "read", 1), ("write", "readwrite", 1), ("readwrite", "read", 0)]
)
async def test_narrow_rules_that_let_a_bed_work_are_no_alarm(ruled, monkeypatch, status, commands, trials):
    verdicts, trial = [], hearing.Hearing._is_taken_and_lost

    async def noted(self):
        verdicts.append(await trial(self))
        return verdicts[-1]

    monkeypatch.setattr(hearing.Hearing, "_is_taken_and_lost", noted)
    monkeypatch.setattr(hearing, "_UNECHOED_STATUSES", 10)
    async with beating(ruled(events="write", status=status, commands=commands)) as (sink, _):
        await until(lambda: len(verdicts) >= trials)
        await asyncio.sleep(0.4)
        assert (verdicts, sink.problems()["broker"]) == ([False] * trials, "")


async def test_forbidden_events_are_kept_and_hold_up_no_status(ruled):
    broker = ruled(status="readwrite", commands="read")
    async with beating(broker) as (sink, sent):
        sink.event(press := Marker(1, 1, "press"))
        await until(lambda: "publish to ictara/bed-1/events" in sink.problems()["broker"])
        async with broker.client() as nurse, asyncio.timeout(10):
            await nurse.listen_to("ictara/bed-1/status")
            while (await anext(nurse.messages)).retain:
                pass
        assert not sent
        ruled(events="write", status="readwrite", commands="read")
        await until(lambda: sent == [press] and not sink.problems()["broker"])


async def test_a_broker_that_was_slow_to_answer_cannot_drop_events_unseen(ruled, monkeypatch):
    monkeypatch.setattr(publisher, "_VERSION_5_S", 0)
    async with beating(ruled(status="readwrite", commands="read")) as (sink, sent):
        sink.event(press := Marker(1, 1, "press"))
        await until(lambda: "publish to ictara/bed-1/events" in sink.problems()["broker"])
        sent.clear()
        ruled(events="write", status="readwrite", commands="read")
        await until(lambda: sent == [press])


async def test_a_fault_of_our_own_does_not_end_the_output(ruled, caplog):
    broker = ruled(events="write", status="readwrite", commands="readwrite")
    async with beating(broker, lambda *_: 1 / 0) as (sink, sent), broker.client() as nurse:
        sink.event(Marker(1, 1, "first"))
        await until(lambda: sent)
        await nurse.deliver("ictara/bed-1/commands", "{}")
        await until(lambda: "Please report this" in caplog.text)
        sink.event(Marker(2, 2, "second"))
        await until(lambda: len(sent) == 2)


async def refusal(start, folder, context):
    process = start(f"allow_anonymous true\ncertfile {folder / 'server.crt'}\nkeyfile {folder / 'server.key'}")
    with pytest.raises(aiomqtt.MqttError) as refused:
        async with Broker("127.0.0.1", process.port, context).client():
            pass
    return cause_of(refused.value)


@pytest.mark.parametrize(
    ("host", "is_trusted", "reason", "cure"),
    [("127.0.0.1", False, "unable to get local issuer", "ca_file"), ("other.test", True, "mismatch", "subjectAltName")],
)
async def test_a_refused_certificate_gives_the_reason_and_the_cure(start, tmp_path, host, is_trusted, reason, cure):
    authority, context = trustme.CA(), ssl.create_default_context()
    issued = authority.issue_cert(host)
    issued.cert_chain_pems[0].write_to_path(tmp_path / "server.crt")
    issued.private_key_pem.write_to_path(tmp_path / "server.key")
    if is_trusted:
        authority.configure_trust(context)
    cause = await refusal(start, tmp_path, context)
    assert reason in cause
    assert cure in cause


@pytest.mark.parametrize("speaks_tls", [False, True])
async def test_a_broker_that_wants_tls_or_a_client_certificate_is_not_said_to_be_silent(start, tmp_path, speaks_tls):
    authority, context = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(context)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(both := tmp_path / "both.pem")
    process = start(f"certfile {both}\nkeyfile {both}\nrequire_certificate true")
    with pytest.raises(aiomqtt.MqttError) as refused:
        async with Broker("127.0.0.1", process.port, context if speaks_tls else None).client():
            pass
    assert "client certificate" in cause_of(refused.value)


async def test_a_bare_certificate_that_newer_pythons_refuse_is_not_blamed_on_the_ca_file(start, tmp_path):
    key = "-newkey rsa:2048 -nodes"
    for command in (
        f"req -x509 {key} -keyout ca.key -out ca.crt -subj /CN=ca",
        f"req {key} -keyout server.key -out server.csr -subj /CN=127.0.0.1",
        "x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt",
    ):
        subprocess.run(["openssl", *command.split()], cwd=tmp_path, capture_output=True, check=True)
    context = ssl.create_default_context(cafile=tmp_path / "ca.crt")
    context.verify_flags |= ssl.VERIFY_X509_STRICT  # the default from Python 3.13
    cause = await refusal(start, tmp_path, context)
    assert "OpenSSL: " in cause
    assert "keyUsage=critical,keyCertSign" in cause
    assert "ca_file" not in cause
