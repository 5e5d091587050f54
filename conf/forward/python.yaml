_target_: eki.PythonFunction
function: ???
vectorised: false
interpolate: null  # true: linearly, to the observations' times
timeout: null
retries: 0
