description: Nothing happens; a blank to fill in from the command line
duration: 6 periods
