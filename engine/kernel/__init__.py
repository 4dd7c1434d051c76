"""Vectors, lanes, the one kernel and its compilation: the only code that knows LLVM."""
