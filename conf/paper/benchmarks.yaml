description: The field's benchmark plants against their published values
source: >-
  None of the original papers was opened. Each value was seen in a public transcription or in the authors' own files, which
  its row names; owner/name is a repository on GitHub. The plants' files cite the papers.
notes:
  - >-
    The tolerance is at most one unit in the last printed digit, or 0.0001 % where more digits are printed than the integration
    keeps. The first optimum of the Williams-Otto reactor is so flat that its inputs get 0.1 %, and its profit is held tightly.
  - >-
    No published response or setting could be confirmed for tclab, vinante_luyben and ogunnaike_ray. In the rows that are
    marked as not in the paper, the column "published" holds a separate calculation of this project's, with SciPy.
  - >-
    The scores are a short form of docs/methods/scoreboard.md. Every controller has its derived default tuning, so they show what
    each gives with no effort, and not what it can do at its best.

experiments:
  vusse: plant=van_de_vusse controller=open_loop scenario=steady 'scenario.duration=1 sample'
  vusse_move: >-
    plant=van_de_vusse_robust controller=open_loop scenario=van_de_vusse_robust/setpoint scenario.duration=0.005
    scenario.inputs={F:10.207752,Q:-108.913805}
  polymer_move: >-
    plant=polymer controller=open_loop scenario=steady 'scenario.duration=1 sample'
    scenario.inputs={F:28095.757,TMin:367.467401,TCin:345.072842}
  cstr: plant=cstr controller=open_loop scenario=steady scenario.duration=0.05
  cstr_cold: >-
    plant=cstr controller=open_loop scenario=steady scenario.duration=0.05 plant.states.cA.initial=1 plant.states.T.initial=320
  cstr_cycle: plant=cstr controller=open_loop scenario=cstr/coolant_step scenario.duration=20 plant.sample_time=0.004
  ph: plant=ph controller=open_loop scenario=steady scenario.duration=10
  boiler: plant=boiler_turbine controller=open_loop scenario=steady scenario.duration=10
  column: plant=column_a controller=open_loop scenario=steady scenario.duration=2
  column_fed: plant=column_a controller=open_loop scenario=steady scenario.duration=2 plant.disturbances.F.nominal=1.01
  otto: plant=williams_otto controller=open_loop scenario=steady scenario.duration=30
  otto_published: >-
    plant=williams_otto controller=open_loop scenario=steady scenario.duration=30 plant.operating_point=inputs
    plant.inputs.FB.nominal=4.7836 plant.inputs.TR.nominal=89.647
  otto_limited: >-
    plant=williams_otto controller=open_loop scenario=steady scenario.duration=30
    plant.parameters={pP:1043.38,pE:20.92,pA:79.23,pB:118.34} plant.optimum.constraints={XA:{max:0.12},XG:{max:0.08}}
  tclab: plant=tclab,tclab_emulator controller=open_loop scenario=tclab/heater_step scenario.duration=120
  tennessee: plant=tennessee_small controller=open_loop scenario=steady scenario.duration=0.1
  blt: >-
    plant=wood_berry,vinante_luyben,ogunnaike_ray controller=pid controller.rule=blt scenario=steady
    'scenario.duration=1 sample'
  shell: plant=shell controller=open_loop scenario=steady scenario.duration=4
  board: >-
    plant=cstr,ph,boiler_turbine,williams_otto,wood_berry controller=pid,pid_advanced,lmpc,nmpc
    controller.solver=sqp scenario=sim2,sim3

claims:
  van_de_vusse:
    says: The classic nominal point of Chen, Kremling and Allgöwer (1995), as acado/acado gives it
    value: vusse.final[name]
    published: {cA: 2.14021053, cB: 1.09030436, T: 114.191084, TK: 112.906593}
    tolerance: 0.0001%
  van_de_vusse_move:
    says: cA, cB, T and TK one sample after the first move of the stored regression run of do-mpc/do-mpc
    value: '[vusse_move.final[state] for state in ["cA", "cB", "T", "TK"]]'
    published: [0.797452, 0.542705, 133.960449, 131.369898]
    tolerance: 0.0001%
  polymer_move:
    says: The masses and temperatures one sample after the first move of the stored regression run of do-mpc/do-mpc
    value: '[polymer_move.final[state] for state in ["mW", "mA", "mP", "TR", "TS", "TM", "TE", "TC"]]'
    published: [10129.943, 1084.7777, 54.99824, 361.63208, 363.27553, 365.02705, 338.66508, 338.29409]
    tolerance: 0.0001%
  cstr_middle:
    says: The unstable steady state of Seborg et al., as YannBerthelot/TargetGym quotes it
    value: cstr.final[name]
    published: {cA: 0.5, T: 350}
    tolerance: {cA: 0.001, T: 0.1}
  cstr_cold:
    says: The cold steady state in APMonitor's course files
    value: cstr_cold.final[name]
    published: {cA: 0.877252946, T: 324.475443}
    tolerance: 0.0001%
  cstr_cycle:
    says: The least and greatest temperature of the limit cycle at Tc = 305 K, in YannBerthelot/TargetGym's own simulation
    value: '[cstr_cycle["T"].loc[15:].min(), cstr_cycle["T"].loc[15:].max()]'
    published: [362.5, 405.4]
    tolerance: 0.1
  ph:
    says: The nominal point of Henson and Seborg (1994), as a model by Princeton Satellite Systems quotes it
    value: ph.final[name]
    published: {pH: 7.0, h: 14.0, Wa: -4.32e-4, Wb: 5.28e-4}
    tolerance: {pH: 0.1, h: 0.1, Wa: 1.0e-6, Wb: 1.0e-6}
    reason: {Wa: The printed value is no steady state of the printed flows. Their weighted mean of Wa is -4.360e-4.}
  boiler_turbine:
    says: The valves at the nominal point of Bell and Åström (1987), as M3rcyzzz/AIOGym2 gives them
    value: boiler[name].iloc[0]
    published: {u1: 0.34, u2: 0.69, u3: 0.436}
    tolerance: {_all: 0.01, u3: 0.001}
  column_a_profile:
    says: The composition on stages 1, 11, 21, 31 and 41, in Skogestad's files (braveheartwm/multivariable-feedback-control)
    value: '[column.final[f"x_{stage}"] for stage in [1, 11, 21, 31, 41]]'
    published: [0.01, 0.151543, 0.498725, 0.846866, 0.99]
    tolerance: 1.0e-6
  column_a_lag:
    says: The slowest time constant (min), in the same files
    value: -1 / column.linear().poles.real.max()
    published: 193.9
    tolerance: 0.1
  column_a_gains:
    says: The gains from F to yD and xB, in the same files
    value: column.linear().transfer(0)[:, 2]
    published: [0.39, 0.59]
    tolerance: 0.01
  column_a_feed:
    says: The steady yD and xB at F = 1.01, in the same files
    value: '[column_fed.final["yD"], column_fed.final["xB"]]'
    published: [0.9925, 0.0172]
    tolerance: 1.0e-4
  williams_otto:
    says: The optimum of Forbes and Marlin (1996), as vicrsp/rto cites it
    value: otto[name].iloc[0]
    published: {FB: 4.7836, TR: 89.647}
    tolerance: 0.1%
  williams_otto_profit:
    says: What this project's optimum earns beyond that point, of 191 $/s
    value: otto.profit_mean - otto_published.profit_mean
    above: 0
    below: 0.001
    caveat: not_in_paper
  williams_otto_limited:
    says: The optimum under other prices and two limits, in the solution of SunoySanyal/PWLNet
    value: otto_limited[name].iloc[0]
    published: {FB: 4.3894, TR: 80.495, profit: 75.82}
    tolerance: {FB: 1.0e-4, TR: 0.001, profit: 0.01}
  tclab:
    says: T1 and T2 after 120 s with heater 1 at 50 %
    value: '[tclab(plant=name).final[output] for output in ["T1", "T2"]]'
    published: {tclab: [41.0489, 24.3968], tclab_emulator: [36.4204, 23.2478]}
    tolerance: 1.0e-4
    caveat: not_in_paper
  tennessee_small:
    says: The operating point that Ricker's code is meant to have (camaramm/tennessee-eastman-challenge)
    value: tennessee.final[name]
    published: {F4: 100, P: 2700, yA: 47}
    tolerance: 0.01%
  tennessee_small_holdups:
    says: The steady holdups of A, B, C and D in the same code
    value: '[tennessee.final[state] for state in ["NA", "NB", "NC", "ND"]]'
    published: [44.49999958, 13.53296997, 36.64788063, 110]
    tolerance: 0.0001%
  wood_berry_blt_kc:
    says: The gains of Luyben's BLT tuning (1986), as diegotrica/LMI_PIDloops cites them
    value: blt(plant="wood_berry").tuning["controller"]["loops"][name]["kc"]
    published: {xD: 0.375, xB: -0.075}
    tolerance: 0.001
  wood_berry_blt_ti:
    says: Its integral times (min)
    value: blt(plant="wood_berry").tuning["controller"]["loops"][name]["ti"]
    published: {xD: 8.29, xB: 23.6}
    tolerance: {xD: 0.01, xB: 0.1}
  blt:
    says: The gains and then the integral times that the BLT procedure gives
    value: '[loop[key] for key in ["kc", "ti"] for loop in blt(plant=name).tuning["controller"]["loops"].values()]'
    published:
      vinante_luyben: [-1.0699, 1.9716, 7.1043, 2.5834]
      ogunnaike_ray: [1.5080, -0.29466, 2.6323, 16.396, 17.963, 6.6153]
    tolerance: 0.1%
    caveat: not_in_paper
  shell_determinant:
    says: The determinant of the gains to y1, y2 and y7, of Jusagemal et al. (2011), as aiast1/rtcbench quotes it
    value: np.linalg.det(shell.linear("y1", "y2", "y7").transfer(0)[:, :3])
    published: 20.85
    tolerance: 0.01
  shell_relative_gains:
    says: The diagonal of their relative gain array, from the same source
    value: >-
      [np.diag(gains) * np.diag(np.linalg.inv(gains)) for gains in [shell.linear("y1", "y2", "y7").transfer(0)[:, :3]]][0]
    published: [2.08, 0.94, 4.71]
    tolerance: 0.01

tables:
  board: {title: Four controllers with no tuning, experiments: board}

figures:
  board:
    title: Each score over the lowest on that plant
    draw: scoreboard(board)
