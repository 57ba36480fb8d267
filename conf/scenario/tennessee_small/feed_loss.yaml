# One of Ricker's tests. Assumed: the duration.
description: Feed 2 is lost, and no controller is told
duration: 30
mismatch: {Cv2: 0}
