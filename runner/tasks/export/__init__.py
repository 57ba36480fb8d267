"""A controller and its estimator as C99.

The arithmetic is not written again. The loop runs recorded programs on `numerics/program.c`, and solves its QPs with
`sqp/compiled/step.c`. An export is those two files, with the programs' instructions and the solver's structs as data.
What the loop does in Python between those calls is restated in `templates/`, each of which names what it follows, and
the tests hold the two to the same trajectory.

1. `estimation` and `predictive` read the built parts, refuse what cannot be exported, and hand programs and
   tables to a `Listing`. `roots` serves them with Newton's method.
2. `code` puts the listing, the `runtime` and the templates together, and `interface` writes the header and the test.
3. `in_loop` compiles the result and runs it as a controller. `export` leads these steps.

Every loop of the exported code has a bound:

- A QP takes 13 guesses of the active set with 6 refinements, and then two interior-point runs of 50 iterations.
- `lmpc` solves one QP for each sample, and a second if the first fails while an input is in manual.
- `rti` solves one QP for each sample. At the start, after a failure and for its safeguard, it solves to convergence,
  in two attempts of `controller.max_iterations` QPs.
- A filter's prediction takes 500 substeps, for each part of a sample between the ends of dead times.
- An estimate beyond its limits takes 10 pivots, and 4 more for each limited variable.
- Newton's method takes 40 steps.
"""
