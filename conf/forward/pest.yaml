_target_: eki.PestModel
control: ???
folder: null  # what each member gets a copy of; by default, the control file's
command: null  # a line for the shell, in place of the control file's
timeout: null
retries: 0
