description: Holds the inputs at their nominal values
kind: open_loop
