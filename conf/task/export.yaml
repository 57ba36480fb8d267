description: Write the controller and its estimator as C99, with test vectors, and check it in the loop
kind: export
