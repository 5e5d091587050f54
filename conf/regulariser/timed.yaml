_target_: eki.Timed
dt0: 0.1
end_time: 5.0
epsilon: 1.0
