factory: moody.py:Moody
default_estimator: none
options: {gain: 1.0, mood: calm}
