defaults: [shell/case1@_here_, _self_]
description: Both duties step down, with the side draw's gains low and all others high
mismatch: {e1: 1, e2: -1, e3: 1, e4: 1, e5: 1}
disturbances: {d1: {at: 0, to: -0.5}, d2: {at: 0, to: -0.5}}
