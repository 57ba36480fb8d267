# For controller=empc. The prices and limits are those of del Rio Chanona et al. (2021), as a public solution gives them.
defaults: [williams_otto/optimum@_here_, _self_]
description: The same with other prices, and with limits on the unreacted A and the waste
plant:
  parameters: {pP: 1043.38, pE: 20.92, pA: 79.23, pB: 118.34}
  outputs: {XA: {max: 0.12}, XG: {max: 0.08}}
