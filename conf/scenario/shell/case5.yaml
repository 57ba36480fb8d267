defaults: [shell/case1@_here_, _self_]
description: Both duties step down, with the top draw's gains low and the side draw's high
mismatch: {e1: -1, e2: 1, e3: 0, e4: 0, e5: 0}
disturbances: {d1: {at: 0, to: -0.5}, d2: {at: 0, to: -0.5}}
