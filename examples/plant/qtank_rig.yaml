defaults: [qtank, _self_]
description: The quadruple tank as a rig, on the server that loopwright.simulation.rig.server starts
rig:
  url: opc.tcp://127.0.0.1:48400
  nodes:
    v1: ns=2;s=v1
    v2: ns=2;s=v2
    h1: ns=2;s=h1
    h2: ns=2;s=h2
  safe: {v1: 0, v2: 0}  # the pumps stop
  speed: 20  # as the server's --speed; leave it out for a real rig
