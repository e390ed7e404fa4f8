"""The work pool whose workers run the deployments as local processes."""

from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.exceptions import ObjectAlreadyExists
from prefect.workers.process import ProcessWorker

# One daily run and one retraining.
CONCURRENT_RUNS = 2


def ensure_work_pool(name: str) -> bool:
    """Create the pool; one that exists is left as its owner set it up. Returns whether it is new."""
    pool = WorkPoolCreate(
        name=name,
        type=ProcessWorker.type,
        base_job_template=ProcessWorker.get_default_base_job_template(),
        concurrency_limit=CONCURRENT_RUNS,
    )
    with get_client(sync_client=True) as client:
        try:
            client.create_work_pool(pool)
        except ObjectAlreadyExists:
            return False
    return True
