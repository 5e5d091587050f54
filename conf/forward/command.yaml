_target_: eki.Command
command: ???
templates: []
files: []
outputs: outputs.txt
timeout: null
retries: 0
