_target_: eki.DMC
