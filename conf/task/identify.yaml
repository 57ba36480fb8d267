description: Find transfer functions with dead time in a record or a test, and write them as a plant
kind: identify
