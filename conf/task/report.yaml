description: Tables and report.html from the result folders in report.folders
entry: report.summary_task:main
reads: [report]
