"""The right-hand sides of the cart-pole and of the hanging chain, for us and for the peers. SI units."""

import casadi as ca

GRAVITY = 9.81
CART_MASS, POLE_MASS, POLE_LENGTH = 1.0, 0.1, 0.8
BALL_MASS, STIFFNESS, SPRING_LENGTH = 0.033, 1.0, 0.033  # of the chain, as in Wirsching, Bock and Diehl (2006)


def cart_pole(x: ca.SX, u: ca.SX, d: ca.SX) -> ca.SX:
    """x is the position, the angle from upright and their rates. The force u and the load d push the cart."""
    _, angle, speed, turning = ca.vertsplit(x)
    sine, cosine = ca.sin(angle), ca.cos(angle)
    push = u + d + POLE_MASS * sine * (GRAVITY * cosine - POLE_LENGTH * turning**2)
    acceleration = push / (CART_MASS + POLE_MASS * sine**2)
    return ca.vertcat(speed, turning, acceleration, (acceleration * cosine + GRAVITY * sine) / POLE_LENGTH)


def chain(x: ca.SX, u: ca.SX, d: ca.SX) -> ca.SX:
    """Balls on springs between a wall and a handle, whose velocity is u. The wind d accelerates every ball.

    x is the handle's position, the balls' velocities and their positions.
    """
    handle, *rest = ca.vertsplit(x, 3)
    velocities, positions = rest[: len(rest) // 2], rest[len(rest) // 2 :]
    spans = [far - near for near, far in zip([0, *positions], [*positions, handle], strict=True)]
    pulls = [STIFFNESS / BALL_MASS * (1 - SPRING_LENGTH / ca.norm_2(span)) * span for span in spans]
    accelerations = [pulls[i + 1] - pulls[i] + d - ca.DM([0, 0, GRAVITY]) for i in range(len(positions))]
    return ca.vertcat(u, *accelerations, *velocities)
