description: Real-time iteration on a high-purity distillation column (Diehl et al., 2001)
source: >-
  Diehl, Uslu, Findeisen, Schwarzkopf, Allgöwer, Bock, Bürner, Gilles, Kienle, Schlöder and Stein, Real-Time
  Optimization for Large Scale Processes: Nonlinear Model Predictive Control of a High Purity Distillation Column (2001).
notes:
  - >-
    The paper's results are experiments on a pilot plant. These are noise-free simulations of a reconstruction that has
    no hydraulic lag. NMPC is the real-time iteration with the EKF. Errors are summed over T_14 and T_28, and settled
    means within 0.1 K.
  - >-
    The claims are judged against pid, a slow PI pair whose gains were chosen here to settle like the paper's detuned
    one. That is not the best that PI can do, so the claims do not rank the two methods. The rows pid_tuned have the
    same loops with the gains of the standard scenarios, and far smaller errors.
  - >-
    NMPC has the true model and reads the feed flow, and the PI loops have neither. In the breakdown NMPC is also told
    that the reflux is stuck, though not for how long. It then has smaller errors than pid_tuned, for about three times
    the input activity. Where it is not told, in the row rti_untold, pid_tuned beats it on both counts.

experiments:
  nominal: plant=column controller=open_loop scenario=steady scenario.duration=10
  flow: plant=column scenario=column/feed_flow controller=pid,rti
  fraction: plant=column scenario=column/feed_fraction controller=pid,rti
  told: plant=column scenario=column/feed_fraction controller=rti plant.disturbances.x_F.measured=true
  breakdown: plant=column scenario=column/reflux_breakdown controller=pid,rti,nmpc
  untold: plant=column scenario=column/reflux_breakdown controller=rti controller.sees_overrides=false controller.name=rti_untold
  tuned: >-
    plant=column scenario=column/feed_flow,column/feed_fraction,column/reflux_breakdown controller=pid
    ~scenario.tuning.pid controller.bumpless=false controller.name=pid_tuned
  outage: plant=column scenario=column/reflux_breakdown controller=pid scenario.inputs.L_vol.until=1990 scenario.duration=10800

claims:
  table1:
    says: Table 1, the nominal steady state, to its printed digits
    value: nominal.final[name]
    published: {L_vol: 4.3, Q: 2.5, T_14: 88.0, T_28: 70.0, x_0: 0.0006, x_41: 0.99}
    tolerance: {_all: 0.05, x_0: 0.00005, x_41: 0.005}
    calibrated: [L_vol, Q, T_14, T_28, x_0]
  flow_first_step:
    says: Feed flow, first step, NMPC and PI are alike (ratio of the integrated errors)
    value: >-
      sum(integral(flow(controller="rti").error(T), 2050, 4180) for T in ["T_14", "T_28"])
      / sum(integral(flow(controller="pid").error(T), 2050, 4180) for T in ["T_14", "T_28"])
    above: 0.5
    below: 2
    tolerance: 0.01
    reason: &exact Without hydraulic lag or model error, feedforward cancels a change of the feed flow all but exactly.
  flow_later_steps:
    says: Feed flow, the other two steps, NMPC is better (ratio of the integrated errors)
    value: >-
      sum(integral(flow(controller="rti").error(T), 4180) for T in ["T_14", "T_28"])
      / sum(integral(flow(controller="pid").error(T), 4180) for T in ["T_14", "T_28"])
    below: 1
    tolerance: 0.01
  flow_settling:
    says: Feed flow, about how long the last step takes to settle (min)
    value: max(settling(flow(controller=name).error(T), 5470, 0.1) for T in ["T_14", "T_28"]) / 60
    published: {rti: 20, pid: 40}
    tolerance: 5
    calibrated: [pid]  # its gains were chosen with the paper in view
    reason: {rti: *exact}
  fraction_told:
    says: Feed fraction known, NMPC holds T_28 better than PI (ratio of the integrated errors)
    value: told.NIAE_T_28 / fraction(controller="pid").NIAE_T_28
    below: 1
    tolerance: 0.01
  fraction_estimated:
    says: Feed fraction estimated, NMPC's errors stay tolerable (largest errors of T_14 and T_28, K)
    value: >-
      [abs(fraction(controller="rti").error(T)).max() for T in ["T_14", "T_28"]]
    below: 0.5
    tolerance: 0.01
  breakdown_recovery:
    says: Reflux breakdown, PI and NMPC both recover within an hour (min)
    value: >-
      [max(settling(breakdown(controller=kind).error(T), 1030, 0.1) for T in ["T_14", "T_28"]) / 60 for kind in ["pid", "rti"]]
    below: 60
    tolerance: 1
  long_outage:
    says: PI goes unstable after a longer outage (largest error of T_28 in the run's last 30 min, after 20 min without reflux, K)
    value: abs(outage.error("T_28").loc[9000:]).max()
    above: 0.1
    tolerance: 0.01
    reason: This column has no hydraulic lag, and its PI pair recovers.
  one_iteration:
    says: One iteration per sample controls almost as well as full iteration (ratio of NIAE in the breakdown)
    value: breakdown(controller="rti").NIAE / breakdown(controller="nmpc").NIAE
    below: 1.1

reported:
  sample_time:
    says: Mean time of a sample in the breakdown, one iteration and full iteration (s)
    published: one iteration is clearly cheaper
    value: '[breakdown(controller=kind).solve_time_mean for kind in ["rti", "nmpc"]]'
  safeguarded:
    says: Samples of the real-time iteration that took more than one iteration, in the three scenarios
    published: none
    value: '[runs(controller="rti").tuning["controller"]["safeguarded_samples"] for runs in [flow, fraction, breakdown]]'
  longest_sample:
    says: Longest sample of the real-time iteration in the feed-fraction step (s)
    published: under 10, on a PC of 2001
    value: fraction(controller="rti").solve_time_max
  feedback:
    says: The whole cycle over its feedback phase, medians
    published: orders of magnitude
    value: breakdown(controller="rti").solve_time_median / breakdown(controller="rti").feedback_time_median

tables:
  scenarios: {title: The three scenarios, experiments: [flow, fraction, breakdown, untold, tuned]}

figures:
  feed_flow:
    title: Steps in the feed flow
    draw: 'overlay({"NMPC": flow(controller="rti"), "PI": flow(controller="pid")}, ["T_14", "T_28", "L_vol", "Q"])'
  feed_fraction:
    title: A step in the feed fraction
    draw: >-
      overlay({"NMPC, estimated": fraction(controller="rti"), "PI": fraction(controller="pid"), "NMPC, known": told},
      ["T_14", "T_28", "L_vol", "Q"])
  breakdown:
    title: The reflux breakdown
    draw: >-
      overlay({"NMPC": breakdown(controller="rti"), "PI": breakdown(controller="pid"), "NMPC, untold": untold,
      "PI, tuned": tuned(scenario="column/reflux_breakdown")}, ["T_14", "T_28", "L_vol", "Q"])
