description: The policy that train_policy.py learns; name its file with controller.file
kind: policy
observe: [errors, integrals, measurements, inputs]
scaled: true
