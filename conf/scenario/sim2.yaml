defaults: [sim1, _self_]
description: The same setpoint steps, unannounced
preview: false
