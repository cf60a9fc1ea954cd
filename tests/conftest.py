import json
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from gwbridge.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

OUTSIDE_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def outside_data():
    """Finds a file of the reference data kept beside the checkout, or skips the test."""

    def find(name):
        if not (OUTSIDE_DATA / name).exists():
            pytest.skip(f"the reference data {name} is not beside the checkout")
        return OUTSIDE_DATA / name

    return find


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capfd):
    """Runs the `gwbridge` command in this process."""

    def run(*arguments):
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capfd.readouterr())

    return run
