import pytest

from gwbridge.columns import open_columns, sample_path


@pytest.fixture(scope="session")
def sample():
    return open_columns(sample_path(), need_drag=True)


@pytest.fixture
def few(sample):
    """Twelve columns of different latitudes and times, free to be changed."""
    return sample.isel(column=slice(0, 12 * 445, 445)).copy(deep=True)
