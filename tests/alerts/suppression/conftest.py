from datetime import timedelta

import pytest
from django.utils import timezone

from tests.support import api_for


@pytest.fixture
def lead(senior):
    return api_for(senior)


@pytest.fixture
def suppress(lead):
    def add(**fields):
        answer = lead.post(
            "/api/v1/suppressions", {"reason": "Known", "expires_at": timezone.now() + timedelta(days=1)} | fields
        )
        assert answer.status_code == 201, answer.json()
        return answer.json()

    return add
