"""Requests made up from the reference never break the service, and its answers keep to it."""

import os

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

EXAMPLES = int(os.environ.get("API_EXAMPLES", "5"))
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]


@pytest.fixture(scope="module")
def operations(live):
    schema = schemathesis.openapi.from_dict(live.http.get("/openapi.json").json())
    found = [result.ok() for result in schema.get_all_operations()]
    # Last, so that the others find what these remove.
    return sorted(found, key=lambda operation: operation.method == "delete")


def test_every_operation_keeps_to_its_description(live, operations):
    existing = {"monitor": "rig", "stream": "sick", "alarm": live.get("alarms")["items"][0]["id"]}
    statuses = set()
    for operation in operations:
        modes = schemathesis.GenerationMode
        cases = operation.as_strategy()
        if operation.query or operation.body:
            cases |= operation.as_strategy(generation_mode=modes.NEGATIVE)

        @settings(
            max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
        )
        @given(cases, st.booleans())
        def keeps_to_it(case, made_up):
            for name in () if made_up else existing.keys() & set(case.path_parameters or ()):
                case.path_parameters[name] = existing[name]
            statuses.add(case.call_and_validate(base_url=live.url, checks=CHECKS).status_code)

        keeps_to_it()
    assert statuses >= {200, 204, 404, 422}
