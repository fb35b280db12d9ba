"""Characters that look like those of a number or unit mean the same."""

import pytest

from hybridprec import InputError
from hybridprec.support import values


@pytest.mark.parametrize(
    ("text", "watts"),
    [
        ("5 \u03bcW", 5e-6),
        ("5\u00a0\u00b5W", 5e-6),
        ("5\u33bc", 5e-6),
        ("\uff15\u3000\uff4d\uff37", 5e-3),
        ("\u221230\u202fdBm", 1e-6),
        ("\u201330 dBm\u200b", 1e-6),
        ("\uff0d\uff11\uff10\uff0e\uff10 dB", 0.1),
        ("1e\u22123 W", 1e-3),
    ],
)
def test_a_power(text, watts):
    assert values.power(text, "power") == pytest.approx(watts)


@pytest.mark.parametrize(
    "text", ["10\u00b2 W", "1\u00bd W", "1\u2460", "1\u00a0000 W", "1\u20133 W", "1" * 10**5 + " a b"], ids=len
)
def test_what_only_resembles_another_number_is_refused(text):
    with pytest.raises(InputError, match="give a linear number"):
        values.power(text, "power")
