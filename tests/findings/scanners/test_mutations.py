"""Whatever is done to a report, it is read or refused, and what is read can be stored."""

import copy
import json
from dataclasses import asdict

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from findings.records import MAX_LENGTH, Coverage
from soc.core.severity import Severity
from soc.intake.errors import IntakeError
from tests.findings.scanners.reports import TWO_FINDINGS, encode, read

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=100)
ODD_VALUES = [None, True, -1, 10**30, 1e308, "", "\0", "\ud800", "x" * 11_000, "{9}", [], [None], [[]], {}, [{}]]


def check(data):
    try:
        report = read(data)
    except IntakeError as error:
        message = str(error)
    else:
        message = ""
        check_report(report)
    assert "\0" not in message


def check_report(report):
    assert bool(report.reason) == (report.coverage != Coverage.COMPLETE)
    assert not report.errors or report.coverage == Coverage.PARTIAL
    for record in report.records:
        assert record.title
        assert record.tool in report.tools
        assert record.severity in Severity.values
        assert record.cvss is None or 0 <= record.cvss <= 10
        assert all(len(getattr(record, name)) <= limit for name, limit in MAX_LENGTH.items())
    stored = [[asdict(record) for record in report.records], report.errors, report.warnings, report.reason]
    assert b"\\u0000" not in json.dumps(stored, ensure_ascii=False, allow_nan=False).encode()


def paths(value, path=()):
    children = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, child in children:
        yield (*path, key)
        yield from paths(child, (*path, key))


def replaced(document, path, value):
    parent = document = copy.deepcopy(document)
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = value
    return document


@pytest.mark.parametrize("name", [name for name, report in TWO_FINDINGS.items() if not isinstance(report, str)])
@seeded
@given(st.data())
def test_values_of_the_wrong_kind(name, data):
    document = TWO_FINDINGS[name]
    for _ in range(data.draw(st.integers(1, 3))):
        path = data.draw(st.sampled_from(list(paths(document))))
        document = replaced(document, path, data.draw(st.sampled_from(ODD_VALUES) | st.text("a:/@( é\n", max_size=9)))
    check(document)


@pytest.mark.parametrize("name", TWO_FINDINGS)
@seeded
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 20), st.binary(max_size=4)), min_size=1, max_size=3))
def test_damaged_bytes(name, edits):
    data = encode(TWO_FINDINGS[name])
    for where, removed, inserted in edits:
        start = int(where * len(data))
        data = data[:start] + inserted + data[start + removed :]
    check(data)
