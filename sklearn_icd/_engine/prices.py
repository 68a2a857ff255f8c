"""What the engine's operations cost, and how much memory it may take unasked.

Costs are counted in streamed multiply-adds, never in seconds, so that fits are reproducible.
"""

SPARSE_COST = 3.0  #: a stored entry of a sparse matrix
BLAS3_COST = 0.2  #: a multiply-add inside a matrix-matrix product
CALL_COST = 1e5  #: a few dozen NumPy calls
BLOCK_COST = 2e4  #: starting an inner solve, or weighing what it should do next
FACE_COST = 4e4  #: starting a second-order step on a face
#: A new working set costs a pass, this much for each variable's test and score, and this much more
#: for what it has to learn anew.
VARIABLE_COST, ROUND_COST = 60.0, 3e5
SCREEN_COST = 8e5  #: a cheaper pass is not worth screening
THREAD_COST = 1e6  #: threads that take smaller problems in turn mostly wait for the GIL

#: "auto" forms no dense matrix above this order, unless X itself is several times larger.
DENSE_ORDER = 4096
#: What fixed blocks may keep between visits (Gram matrices, factors), in bytes.
BLOCK_CACHE_BYTES = 1 << 30
