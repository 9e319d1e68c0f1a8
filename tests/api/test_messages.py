import logging

import pytest

import quakecount
from tests.helpers import HEADER, poisson_catalog, write

ROW = "2020-01-01T00:00,10,20,5,5.5,a"


@pytest.mark.parametrize(
    ("lines", "remedy"),
    [
        ((HEADER, ROW.replace("2020-01-01T", "03/04/2020 ")), "date_order"),
        ((HEADER.replace("mag", "size"), ROW), "columns={'mag': 'NAME'}"),
        ((HEADER, ROW, ROW.replace(",10,", ",142,")), "Mend the file."),
    ],
)
def test_errors_name_arguments_and_not_flags(lines, remedy):
    with pytest.raises(quakecount.QuakecountError) as raised:
        quakecount.read_catalog(write("q.csv", *lines))
    assert remedy in str(raised.value)
    assert "--" not in str(raised.value)


def test_notices_name_arguments_and_not_flags(caplog, cli, bundled):
    events = poisson_catalog("2020", 100, 5).assign(plate="one")
    with caplog.at_level(logging.INFO, "quakecount"):
        quakecount.count_events(events, min_mag=4)
    assert "above min_mag 4" in caplog.text
    with pytest.raises(quakecount.QuakecountError, match=r"^freq 'soon'"):
        quakecount.count_events(events, "soon")
    assert "above --min-mag 4" in cli("events", "--start", "2025", "--min-mag", 4).err
