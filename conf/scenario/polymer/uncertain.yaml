# The ranges are those of do-mpc's example, after Lucia et al. (2014). That they are uniform is assumed.
defaults: [polymer/batch@_here_, _self_]
description: The batch, with the heat of reaction and the rate constant drawn within ±30 %
mismatch: {dH: {relative: 0.3}, k0: {relative: 0.3}}
