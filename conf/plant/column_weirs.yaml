defaults: [column, _self_]
description: The binary column with tray hydraulics, which the controllers' model lacks
true_model: loopwright.plants.column:build_with_weirs
true_values:  # from the thesis that column.yaml names
  weir_volume: 0.155  # l
  weir_constant: 0.166  # l/s for 1 l above the weir
tuning:  # with the tuning of `column`, which relies on having no hydraulic lag, both would oscillate
  pid:  # by the SIMC rule, from the step responses of the column with weirs
    kc: {T_14: 0.53, T_28: -1.19}
    ti: {T_14: 350, T_28: 1870}
  estimator: {offset_free: false}  # the paper's filter: the fractions and x_F, and no offsets on the inputs
