description: Keep the boiler at 52..58 °C through a peak of demand, at least cost and with little switching
duration: 120
setpoints:
  temperature: {at: 0, to: 55}
disturbances:
  draw: [{at: 30, to: 5.5}, {at: 80, to: 1}]
tuning:
  nmpc_l1:
    bands:
      temperature: {low: 52, high: 58, weight: 10}
    input_cost: {burner: 1.0, elements: 0.75}  # gas costs a third of electricity per kW
    move_cost: {burner: 3, elements: 0.2}
