import pytest

from support.clusters import cluster_in_this_process


@pytest.fixture(scope="module")
def scheduler():
    with cluster_in_this_process() as address:
        yield address
