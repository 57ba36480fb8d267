"""The stage-wise iteration in C, for a plant of any size. The C is the same for every plant, so it is compiled once.

1. `linearisation` evaluates the model's Jacobian for all intervals at once (`numerics/tape.c`), and `elimination.c`
   removes the inner unknowns, with the sparse factorisation that `pivots` has laid out.
2. `step.c` sets up the QP, and makes the next iterate of its answer. `iteration` holds its buffers.
3. `active_set.c` solves the QP from a guess of its active limits, and `interior_point.c` finds a guess if need be.
4. Both call `riccati.c`, whose cost grows in proportion to the horizon.
"""
