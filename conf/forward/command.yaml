_target_: eki.Command
command: ???
templates: []
files: []
outputs: outputs.txt
column: null  # of that file, counted from 1; by default, all of its numbers
timeout: null
retries: 0
