import pytest

import quakecount
from tests.helpers import poisson_catalog, save


@pytest.mark.parametrize(
    ("zone", "remedy"),
    [
        ({"box": (-114, 32, -125, 42)}, "-125,32,-114,42"),
        ({"box": (-46, -76, -18, -68)}, "-76,-46,-68,-18"),
        ({"box": (-76, 18, -68, 46)}, None),  # The Caribbean and New England.
        ({"circle": (28.98, 41.01, 100)}, "41.01,28.98,100"),
        ({"circle": (33.45, -70.67, 100)}, "-33.45,-70.67,100"),
        ({"circle": (12.05, 77.04, 100)}, "-12.05,-77.04,100"),
        ({"circle": (37.77, 122.42, 100)}, "37.77,-122.42,100"),
        ({"box": (170, -30, -170, -10)}, None),
        ({"box": (110, -60, -65, 60)}, None),
        ({"circle": (40.71, -74.01, 100)}, None),  # New York
        ({"circle": (55.76, 37.62, 100)}, None),  # Moscow
        ({"circle": (48.86, 2.35, 100)}, None),  # Paris
        ({"circle": (25, 10, 300)}, None),  # The Sahara
        ({"box": (0, 47, 4, 50)}, None),
    ],
)
def test_a_mistyped_zone_draws_a_warning_and_a_quiet_one_does_not(caplog, zone, remedy):
    quakecount.odds(7, 1, **{kind: {"z": shape} for kind, shape in zone.items()})
    assert remedy in caplog.text if remedy else "The zone" not in caplog.text


@pytest.mark.parametrize("command", ["fit", "counts", "odds", "forecast --model poisson"])
def test_every_command_warns(cli, command):
    cli("ingest", save(poisson_catalog("2000", 100, 3), "q.csv"))
    zones = ("--box", "California=-114,32,-125,42", "--box", "South=-90,-60,90,0")
    assert "are swapped" in cli(*command.split(), *zones).err
