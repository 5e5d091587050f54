_target_: eki.LocalExecutor
