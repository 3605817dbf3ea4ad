import re
import subprocess

import pytest

from tests.deploy.stack import IS_ROOT, Stack

NAMES = ["write-token", "read-token", "mqtt-password", "grafana-password"]


@pytest.fixture
def stack(program, compose, new_directory):
    program("mosquitto_passwd")
    with Stack(compose, new_directory()) as stack:
        yield stack


def shown(stack):
    return dict(line.split() for line in stack.run("secrets", "show").stdout.splitlines())


def test_they_are_made_once_and_kept_out_of_the_log(stack, compose, new_directory):
    said = stack.run("secrets", "create")
    secrets = {name: stack.secret(name) for name in NAMES}
    assert all(re.fullmatch("[0-9a-f]{48}", secret) for secret in secrets.values())
    assert not any(secret in said.stdout + said.stderr for secret in secrets.values())
    assert shown(stack) == secrets
    with Stack(compose, new_directory()) as other:
        assert len({*secrets.values(), *shown(other).values()}) == 8


def test_one_is_renewed_and_a_mistake_changes_none(stack):
    before = shown(stack)
    assert stack.run("secrets", "renew", "everything").returncode == 2
    assert stack.run("secrets", "renew", "mqtt-password").returncode == 0
    after = shown(stack)
    assert [name for name in NAMES if after[name] != before[name]] == ["mqtt-password"]
    assert after["mqtt-password"] in stack.secret("broker")


@pytest.mark.skipif(not IS_ROOT, reason="only root can act as the services' users")
@pytest.mark.parametrize(
    ("name", "needed"),
    [
        ("fdi", {"write-token", "read-token", "mqtt-password", "broker"}),
        ("mosquitto", {"mqtt-password", "mosquitto-users"}),
        ("prometheus", {"read-token"}),
        ("grafana", {"grafana-password"}),
    ],
)
def test_each_user_reads_just_what_it_needs(stack, name, needed):
    stack.run("secrets", "create")
    user, group = map(int, stack.services[name]["user"].split(":"))
    readable = {
        file.name
        for file in (stack.directory / "secrets").iterdir()
        if not subprocess.call(["test", "-r", file], user=user, group=group, extra_groups=[])
    }
    assert readable == needed
