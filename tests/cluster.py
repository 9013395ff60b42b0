"""A Dask cluster on this machine."""

from distributed import LocalCluster


def local_cluster(workers, threads=1):
    """Start one on free ports only. The scheduler's usual one may be another test's."""
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=threads,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )
