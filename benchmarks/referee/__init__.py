"""The referee: it compares the experiments' results with an independent computation.

Each trial draws random settings (`settings`), runs one of the engine's experiments, and passes the
result to a judge. The judge repeats the physics with code that the engine does not share
(`reference`), and yields a `Finding` for each number or verdict that it compares. The trial is then
classified by whether the result was right, and whether it carried a caution (`trial`).

Every judge has the same two arguments. `result` is what the experiment returned, and `given` is the
dict of keyword arguments with which it was called. In ``result.numbers``, NaN means that nothing
was measured, so a test such as ``time > 0`` also asks whether the number exists.
"""
