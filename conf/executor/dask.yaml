_target_: eki.DaskExecutor
address: null  # a running scheduler; without one, a local cluster is started
timeout: 10  # seconds to wait for the scheduler
