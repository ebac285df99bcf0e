from django.template.loader import render_to_string

from alerts.ingest.receipt import MAX_MESSAGES, Receipt
from alerts.templatetags.alerts import grouped


def test_equal_warnings_are_shown_once_with_their_count():
    warnings = [{"record": number, "message": "Odd time" if number == 30 else "No severity"} for number in range(2, 42)]
    shown = render_to_string("feeds/result.html", {"result": {"receipt": Receipt("csv", warnings=warnings)}})
    assert shown.count("<li>") == 2
    assert "39 records, starting with record 2: No severity" in shown
    assert "Record 30: Odd time" in shown


def test_a_count_from_a_full_receipt_is_a_lower_bound():
    warnings = [{"record": number + 1, "message": "No severity"} for number in range(MAX_MESSAGES)]
    assert grouped(warnings) == ["1,000 or more records, starting with record 1: No severity"]
