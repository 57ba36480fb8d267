# The choices that a command starts from. Every other default is in the schemas, runner/schema/.
defaults:
  - task: run
  - plant: qtank
  - controller: nmpc
  - estimator: null  # the controller's default
  - scenario: sim1
  - paper: null
  - _self_
