"""The parts of the Lab page.

`params` and `masses` declare the parameters. `runs` turns their values into a run, which `views`
draws. `setup` chooses the controls, `uploads` reads a start from a file, and `actions` draws the
buttons. `link` lets other pages open their runs in the Lab.
"""
