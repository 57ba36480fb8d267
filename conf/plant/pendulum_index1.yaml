defaults: [pendulum, _self_]
description: Pendulum of index 1 (the rod's tension is an algebraic variable)
arguments: {index: 1}
