_target_: eki.PythonFunction
function: ???
vectorised: false
timeout: null
retries: 0
