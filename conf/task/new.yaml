description: Write a working plant, controller, estimator or scenario to edit (new.plant=NAME and so on)
entry: new_task:main
reads: [new]
