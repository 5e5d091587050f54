"""Users' models, a function or a program, with their inputs and outputs."""
