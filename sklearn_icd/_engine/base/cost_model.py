"""The cost model: what the engine's operations cost, and the thresholds that "auto" goes by.

Costs are counted in streamed multiply-adds, never in seconds, so that fits are reproducible.
"""

SPARSE_COST = 3.0  #: a stored entry of a sparse matrix
BLAS3_COST = 0.2  #: a multiply-add inside a matrix-matrix product
ROW_COST, SQUARED_ROW_COST = 25.0, 5.0  #: evaluating a loss on a row
SCORE_COST = 15.0  #: a greedy rule's score of a variable
HEAP_COST = 100.0  #: a new score, with its move in a heap
CALL_COST = 1e5  #: a few dozen NumPy calls
UNIT_COST, VISIT_COST, MOVE_COST = 50.0, 1e3, 5e3  #: the loop's own: a unit, a block, its step
BLOCK_COST = 2e4  #: starting an inner solve, or weighing what it should do next
FACE_COST = 4e4  #: starting a second-order step on a face
#: A new working set costs a pass, this much for each variable's test and score, and this much more
#: for what it has to learn anew.
VARIABLE_COST, ROUND_COST = 60.0, 3e5
#: A pass is worth screening if it costs more than this, plus so much for each variable.
SCREEN_COST, SCREEN_VARIABLE_COST = 8e5, 40.0
THREAD_COST = 1e6  #: threads that take smaller problems in turn mostly wait for the GIL
UNINTERRUPTED_COST = 2e9  #: the work of one call between two checks for signals
#: An interior-point solve: its usual iterations, and what each costs for a variable's bounds.
INTERIOR_ITERATIONS, INTERIOR_VARIABLE_COST = 20, 150.0
#: An investment, such as a factor, is made once the iterations have spent this share of its cost.
BREAK_EVEN_SHARE = 0.4

#: "auto" forms no dense matrix above this order, unless X itself is several times larger.
DENSE_ORDER = 4096
#: Where iterations have failed, it goes up to this order, at which a factor takes half a minute.
LARGEST_ORDER = 4 * DENSE_ORDER
#: With this much room for each column, LAPACK's factorisations work in blocks.
LAPACK_PANEL = 64
#: What fixed blocks may keep between visits (Gram matrices, factors), in bytes.
BLOCK_CACHE_BYTES = 1 << 30

#: Left open, a fixed block holds a quarter of the units, but no more than the larger of this many
#: and this share of them.
BLOCK_UNITS, BLOCK_SHARE = 256, 1 / 64
#: The share of the units in a greedy rule's block, where they are too few for a working set.
GREEDY_SHARE = 0.5
#: Under a curved loss, columns with more entries, on average, are cheaper to move as blocks of one.
#: Those also take the intercept along.
LONG_COLUMN = 40
#: Among more units than this, a greedy rule gains by ranking only those that are nearly active.
SHORTLIST_UNITS = 300
#: Blocks of up to this many variables are factored.
FACTORED_BLOCK = 512
#: One block of everything is factored if that costs no more than so many iterations: where only a
#: factor finds the minimum norm, on a quadratic, where few rows keep any curvature, and otherwise.
LEAST_NORM_ITERATIONS, QUADRATIC_ITERATIONS, SPARSE_CURVATURE_ITERATIONS, NEWTON_ITERATIONS = (
    200,
    30,
    12,
    5,
)
#: Each class of a multinomial loss gets a factor of all rows, if those cost no more iterations.
WHOLE_CLASS_ITERATIONS = 200
#: Conjugate gradients cope without a preconditioner if the diagonal spans no more than this ratio.
UNSCALED_RANGE = 1e6
#: A problem whose pass costs less, with no more features than this, is solved exactly.
SMALL_PASS, SMALL_SIZE = CALL_COST / 4, 64
#: `inner_alpha` for a working set: on a quadratic; on a Newton model, which soon goes stale; and
#: on a kernel, whose rows are expensive. Then that for all other blocks.
QUADRATIC_ALPHA, NEWTON_ALPHA, KERNEL_ALPHA, USUAL_ALPHA = 0.01, 1.0, 0.03, 0.3
#: That of Newton steps on everything, by iterations alone. A restart loses what they have learnt.
RESTART_ALPHA = 0.01
#: One block of a whole quadratic gets this share of tol^2, so that the outer tolerance ends it.
WHOLE_ALPHA_SHARE = 0.01
#: An interior-point solve gets this share of tol, since its last digits are cheap. But an SVM that
#: would cost more than this is solved with a loose `inner_alpha`, on ever fewer samples. That costs
#: about so many solves of the first such set.
INTERIOR_ALPHA_SHARE = 0.1
EXPENSIVE_INTERIOR_COST, MARGIN_ALPHA, MARGIN_ROUNDS = 1e9, 1.0, 2.5
#: Without `inner_max_iter`, a solve may take this many iterations, or so many for each variable.
MOST_ITERATIONS, ITERATIONS_PER_VARIABLE = 10_000, 10


def most_iterations(n_variables: int) -> int:
    return max(MOST_ITERATIONS, ITERATIONS_PER_VARIABLE * n_variables)
