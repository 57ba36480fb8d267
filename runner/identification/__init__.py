"""Transfer functions with dead time from records, with no model given. Each output is identified on its own.

`records` and `experiment` supply the data, and `pieces` cuts them where the inputs are unknown. `paths` holds the
low-order forms and their exact responses, and `noise` what the inputs do not explain. `regression` fits one given
structure, `starts` proposes others, and `selection` chooses among them. `estimates` adds the standard errors,
`findings` the warnings, and `plant_file` writes the plant.
"""
