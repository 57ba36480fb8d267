description: Decentralised PID, paired by relative gains and tuned by the SIMC rules
kind: pid
