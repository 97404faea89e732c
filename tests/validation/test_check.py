from dataclasses import replace

import pandas as pd
import pytest

from seasoncast.validation.check import conclude, findings_of


@pytest.fixture
def failed():
    return conclude(False, "too wide.", table=pd.DataFrame(), draw=None, subject="mine: v2")


def test_the_text_is_the_verdict_and_then_the_findings(failed):
    assert failed.text == "FAILED for mine: v2: too wide."
    assert findings_of(failed) == "too wide."


def test_a_reworded_check_gives_its_new_words(failed):
    assert findings_of(replace(failed, text="FAILED: far too wide!")) == "far too wide!"
