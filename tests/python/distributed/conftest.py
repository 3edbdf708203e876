import pytest

from shard_support import inline_tasks, start_cluster


@pytest.fixture(scope="session")
def cluster_client():
    with start_cluster() as client:
        yield client


@pytest.fixture
def client(request):
    """Two worker processes, also after a test that killed one. See also `inline_too`."""
    if getattr(request, "param", None) == "inline":
        return request.getfixturevalue("inline")
    cluster_client = request.getfixturevalue("cluster_client")
    cluster_client.wait_for_workers(2, timeout=60)
    return cluster_client


@pytest.fixture
def path(tmp_path):
    return tmp_path / "rows.shards"


@pytest.fixture
def create(client, path):
    import favor.distributed

    made = []

    def create(dim=2, metric="l2", shards=3, **options):
        made.append(favor.distributed.create(path, dim, metric, shards=shards, client=client, **options))
        return made[-1]

    yield create
    for collection in made:
        collection.close()


@pytest.fixture
def inline():
    with inline_tasks():
        yield
