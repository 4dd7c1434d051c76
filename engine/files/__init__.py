"""Reading users' files, and writing saved runs and checkpoints.

A user's file is read in stages. `cells` splits it into rows of text, `columns` turns the rows into
named columns of numbers, `frames` separates the times, and `reader` builds a state from one frame.
`arrays` and `molecular` replace the first two stages for .npz and molecular-dynamics files.
`states` is the public entry point for a start, and `readings` reads a whole run for `check_run`.

`saved` and `checkpoints` write fputlab's own files, with the help of `sources` and `locks`.
"""
