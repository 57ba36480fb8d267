defaults: [pendulum, _self_]
description: Pendulum of index 2 (the velocity is normal to the rod)
arguments: {index: 2}
