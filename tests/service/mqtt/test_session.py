import contextlib
import socket
import threading

import pytest

from service.mqtt.broker import Broker
from service.mqtt.publisher import Publisher
from service.mqtt.session import Session
from tests.service.brokers import Listener, Mosquitto, eventually, free_port, send

_receipts = set()


@contextlib.contextmanager
def subscribed(address, filters=("in/#",), **options):
    with contextlib.closing(Session(address, "test", filters, **options)) as session:
        eventually(lambda: session.establish(1) or session.connections)
        yield session


def is_first_on_its_connection(message):
    """On a slow machine, the embedded broker repeats what has waited for a second."""
    known = message.receipt in _receipts
    _receipts.add(message.receipt)
    return not (known and message.repeated)


def take(session, count, acknowledge=True):
    taken = []

    def enough():
        while len(taken) < count and (messages := session.poll(0.1)):
            taken.extend(filter(is_first_on_its_connection, messages))
            if acknowledge:
                session.acknowledge(messages)
                session.flush()
        return len(taken) >= count

    eventually(enough)
    return taken


def numbers(messages):
    return [int(message.payload) for message in messages]


def complaint(session):
    waiting = session.problem
    with contextlib.closing(session):
        eventually(lambda: session.poll(0.05) or session.problem != waiting)
        return session.problem


def test_the_broker_queues_for_an_absent_session(broker):
    with subscribed(broker.address):
        pass
    send(broker.address, "in/a", *range(1500))
    with subscribed(broker.address, pause=broker.pause, earlier=["in/#"]) as session:
        assert numbers(take(session, 1500)) == list(range(1500))
        assert session.sessions_lost == 0


@pytest.mark.parametrize("restart", [False, True], ids=["broker stays", "broker restarts"])
def test_unacknowledged_messages_come_again_marked_and_before_newer_ones(broker, restart):
    with subscribed(broker.address) as session:
        send(broker.address, "in/a", *range(10))
        take(session, 10, acknowledge=False)
    send(broker.address, "in/a", *range(10, 20))
    if restart:
        broker.restart()
    with subscribed(broker.address, pause=broker.pause, earlier=["in/#"]) as session:
        messages = take(session, 20)
    assert numbers(messages) == list(range(20))
    assert all(message.repeated for message in messages[:10])


def test_the_order_is_kept_when_the_embedded_broker_comes_back_late(embedded):
    with subscribed(embedded.address, pause=embedded.pause) as session:
        send(embedded.address, "in/a", *range(10))
        take(session, 10, acknowledge=False)
        embedded.stop()
        eventually(lambda: session.poll(0.05) or "cannot reach" in (session.problem or ""))
        embedded.start()
        send(embedded.address, "in/a", *range(10, 20))
        assert numbers(take(session, 20)) == list(range(20))


def test_an_acknowledgement_never_reaches_a_later_connection(mosquitto):
    with subscribed(mosquitto.address) as session:
        send(mosquitto.address, "in/a", 1)
        stale = take(session, 1, acknowledge=False)
        for _ in range(2):
            session.suspend("test")
            assert numbers(take(session, 1, acknowledge=False)) == [1]
            session.acknowledge(stale)
            session.flush()


def test_a_session_persists_under_mqtt_5(mosquitto):
    address = Broker("127.0.0.1", mosquitto.port, version="5")
    with subscribed(address):
        pass
    send(address, "in/a", 1, 2)
    with subscribed(address, earlier=["in/#"]) as session:
        assert numbers(take(session, 2)) == [1, 2]


def test_it_subscribes_again_and_says_so_when_the_broker_forgot_it(program, tmp_path, caplog):
    forgetful = Mosquitto(program("mosquitto"), tmp_path, "persistence false")
    with forgetful, subscribed(forgetful.address) as session:
        forgetful.restart()
        eventually(lambda: session.poll(0.05) or (session.connections == 2 and not session.problem))
        send(forgetful.address, "in/a", 7)
        assert numbers(take(session, 1)) == [7]
    assert session.sessions_lost == 1
    assert "turn on its persistence" in caplog.text


def test_a_filter_of_an_earlier_run_is_cancelled(mosquitto):
    with subscribed(mosquitto.address, ["in/#", "old/#"]):
        pass
    with subscribed(mosquitto.address, earlier=["in/#", "old/#"]) as session:
        send(mosquitto.address, "old/a", 1)
        send(mosquitto.address, "in/a", 2)
        assert numbers(take(session, 1)) == [2]


def test_only_what_was_retained_before_the_subscription_is_marked_so(broker):
    with Listener(broker.address, "in/a") as gateway:
        gateway.publish("in/a", b"1", retain=True)
        with subscribed(broker.address) as session:
            old = take(session, 1)
            gateway.publish("in/a", b"2", retain=True)
            new = take(session, 1)
    assert [(m.payload, m.retained) for m in old + new] == [(b"1", True), (b"2", False)]


def test_a_published_message_gives_its_ticket_back(broker):
    with Listener(broker.address, "out") as listener, subscribed(broker.address) as session:
        session.publish("out", b"5", "ticket")
        assert eventually(lambda: session.poll(0.05) or session.delivered()) == ["ticket"]
        assert eventually(listener.json) == [5]


def test_a_backlog_is_read_in_bounded_batches(program, tmp_path):
    generous = Mosquitto(program("mosquitto"), tmp_path, "max_inflight_messages 1000")
    with generous, subscribed(generous.address) as session:
        with Publisher(generous.address) as publisher:
            for _ in range(40):
                publisher.send("in/a", bytes(200_000))
        batch = eventually(lambda: session.poll(0.1))
    assert sum(len(message.payload) for message in batch) < 2 << 20


def test_an_absent_broker_is_named():
    address = Broker("127.0.0.1", free_port())
    assert complaint(Session(address, "test", ["in/#"])).startswith(f"cannot reach {address}")


def test_a_refused_subscription_is_a_problem():
    def refuse(server):
        link, _ = server.accept()
        with link:
            link.recv(1024)
            link.sendall(b"\x20\x02\x00\x00")  # CONNACK
            packet_id = link.recv(1024)[2:4]
            link.sendall(b"\x90\x04" + packet_id + b"\x01\x80")  # SUBACK: granted, failure
            link.recv(1024)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=refuse, args=(server,), daemon=True).start()
        session = Session(Broker(*server.getsockname()), "test", ["in/#", "private/#"])
        assert complaint(session).endswith("refused the subscription to private/#")
