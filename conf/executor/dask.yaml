_target_: eki.DaskExecutor
address: null  # a running scheduler; else DASK_SCHEDULER_ADDRESS; else a local cluster is started
timeout: 10  # seconds to wait for the scheduler
