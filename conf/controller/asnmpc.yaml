description: Advanced-step NMPC, solved a sample ahead and corrected by one back-solve
kind: asnmpc
sees_overrides: true
