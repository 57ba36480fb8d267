description: Every source paper
include: [hedengren2014, diehl2001, lozano2016, cao_alseyab, qtank_comparison]
