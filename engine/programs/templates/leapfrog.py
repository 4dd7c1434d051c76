"""The Fermi-Pasta-Ulam-Tsingou chain, integrated by the leapfrog method."""

import numpy as np

N = 32  # the number of moving particles, each of mass 1
ALPHA = 0.25  # the nonlinearity of the springs
BETA = 0.0  # the strength of the quartic term in their energy  [fput]
MODE = 1  # the mode that has all the energy at the start
AMPLITUDE = 1.0
DT = 0.05  # the time step
T_END = 12000.0


def force(u):
    """Return the force on particles 1 to N, from the springs on either side."""
    u[0], u[-1] = u[-2], u[1]  # on a ring, the ends are each other's neighbours  [periodic]
    r = u[1:] - u[:-1]  # how far each spring is stretched
    tension = r + ALPHA * r**2 + BETA * r**3  # [fput]
    tension = np.expm1(2 * ALPHA * r) / (2 * ALPHA)  # Toda's spring  [toda]
    return tension[1:] - tension[:-1]  # the right spring pulls right, the left one left


# Each row of `shapes` is a standing wave: a normal mode of the linear chain.
i = np.arange(1, N + 1)
k = np.arange(1, min(N, 4) + 1)  # the modes to plot  [fixed]
shapes = np.sqrt(2 / (N + 1)) * np.sin(np.pi * np.outer(k, i) / (N + 1))  # [fixed]
omega = 2 * np.sin(np.pi * k / (2 * (N + 1)))  # [fixed]
k = np.arange(1, min(N // 2, 4) + 1)  # the modes to plot  [periodic]
norm = np.sqrt(np.where(2 * k == N, 1, 2) / N)  # two directions, except at k = N/2  [periodic]
shapes = norm[:, None] * np.exp(2j * np.pi * np.outer(k, i) / N)  # [periodic]
omega = 2 * np.sin(np.pi * k / N)  # [periodic]

u = np.zeros(N + 2)  # the displacements; u[0] and u[N + 1] are the walls  [fixed]
u = np.zeros(N + 2)  # the displacements; u[0] and u[N + 1] are copies  [periodic]
u[1:-1] = AMPLITUDE * np.sin(np.pi * MODE * i / (N + 1))  # [fixed mode]
u[1:-1] = AMPLITUDE * np.cos(2 * np.pi * MODE * i / N)  # [periodic mode]
u[1:-1] = AMPLITUDE * np.sin(i**2)  # SHORT TEST: the rough start  [short]
v = np.zeros(N)  # the velocities: the chain starts at rest

steps = round(T_END / DT)
steps_per_row = max(1, round(steps / 2000))  # [mode]
steps_per_row = 1  # SHORT TEST: save the start and every step  [short]
rows, energies = [], []
f = force(u)
for step in range(steps + 1):
    if step % steps_per_row == 0:
        rows.append([step * DT, *u[1:-1]])
        energies.append((abs(shapes @ v) ** 2 + abs(omega * (shapes @ u[1:-1])) ** 2) / 2)
    v += DT / 2 * f  # kick: half a step of the old force
    u[1:-1] += DT * v  # drift: a whole step at the new velocity
    f = force(u)
    v += DT / 2 * f  # kick: half a step of the new force

np.savetxt("run.csv", rows, fmt="%.12g", delimiter=",")  # t, u_1, ..., u_N

try:
    import matplotlib.pyplot as plt
except ImportError:
    print("Wrote run.csv. To see the plot too, install Matplotlib.")
else:
    plt.plot(np.array(rows)[:, 0], energies)
    plt.gca().set(xlabel="time", ylabel="mode energy")
    plt.legend([f"mode {mode}" for mode in k])
    plt.show()
