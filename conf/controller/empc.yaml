description: Economic NMPC, which minimises a cost made of the model's named expressions
kind: empc
sees_overrides: true
