description: One closed loop, with its table, files and figures (the default)
entry: run_task:main
