description: Passes on the raw measurements (the default for pid and open_loop)
kind: none
