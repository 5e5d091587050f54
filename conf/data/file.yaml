_target_: eki.observations_from_file
path: ???
value_column: value
sd_column: sd
name_column: name
noise_sd: null
relative_noise: null
covariance: null
decimal: null  # point or comma, if the file leaves it in doubt
encoding: null
