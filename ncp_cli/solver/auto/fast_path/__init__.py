"""The fast path of `auto`: a few bare Newton steps, which solve most small problems at little overhead.

It accepts only a solution that is beyond doubt, and leaves all else to the polyalgorithm. It is the one part
of a method with a loop of its own, since the driver's bookkeeping would cost more than its steps. It is also
the one that can advance many cases of a problem together. Traces and options call it `opening`.
"""
