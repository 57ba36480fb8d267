description: Every source paper
include: [hedengren2014, lozano2016, diehl2001, cao_alseyab, qtank_comparison, benchmarks]
