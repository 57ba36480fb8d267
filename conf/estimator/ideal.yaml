description: Hands over the true state and the true present disturbances
kind: ideal
