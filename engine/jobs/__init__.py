"""Jobs, and the runner that computes them.

A `Job` (`job.py`) is a piece of work whose cost can be estimated before it starts. A `Runner`
(`runner.py`) groups jobs into batches, runs them on an executor, and keeps their results in a
`Cache`. The other modules define particular jobs, and the functions `simulate` and `stream`.
"""
