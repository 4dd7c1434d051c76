/* The plain loops that the engine is measured against: fixed ends, u[0] = u[n + 1] = 0. */
#include <math.h>

static inline double cubic(double r, double alpha) { return r + alpha * r * r; }

static inline void drift(int n, double *restrict u, const double *restrict p, double h) {
    for (int i = 1; i <= n; i++) u[i] += h * p[i];
}

static inline void kick(int n, const double *restrict u, double *restrict p, double alpha, double h) {
    for (int i = 1; i <= n; i++)
        p[i] += h * (cubic(u[i + 1] - u[i], alpha) - cubic(u[i] - u[i - 1], alpha));
}

/* One expm1 per spring, not two. */
static inline void toda_kick(int n, const double *restrict u, double *restrict p, double alpha, double h) {
    double behind = expm1(2 * alpha * (u[1] - u[0])), scale = h / (2 * alpha);
    for (int i = 1; i <= n; i++) {
        double ahead = expm1(2 * alpha * (u[i + 1] - u[i]));
        p[i] += scale * (ahead - behind);
        behind = ahead;
    }
}

/* Kick-drift-kick, with the half kicks of successive steps merged. */
#define LEAPFROG(name, KICK)                                                                    \
    void name(int n, double *restrict u, double *restrict p, double alpha, double dt, long steps) { \
        KICK(n, u, p, alpha, dt / 2);                                                           \
        for (long step = 0; step < steps; step++) {                                             \
            drift(n, u, p, dt);                                                                 \
            KICK(n, u, p, alpha, dt);                                                           \
        }                                                                                       \
        KICK(n, u, p, alpha, -dt / 2);                                                          \
    }

LEAPFROG(leapfrog, kick)
LEAPFROG(toda_leapfrog, toda_kick)

/* Yoshida's fourth order: three leapfrog steps of lengths w, 1 - 2w, w. */
void yoshida4(int n, double *restrict u, double *restrict p, double alpha, double dt, long steps) {
    const double w = dt / (2 - cbrt(2)), v = dt - 2 * w;
    kick(n, u, p, alpha, w / 2);
    for (long step = 0; step < steps; step++) {
        drift(n, u, p, w);
        kick(n, u, p, alpha, (w + v) / 2);
        drift(n, u, p, v);
        kick(n, u, p, alpha, (w + v) / 2);
        drift(n, u, p, w);
        kick(n, u, p, alpha, w);
    }
    kick(n, u, p, alpha, -w / 2);
}

/* Any other chain: the tensions into f, and then the kick, so that both loops can be vectorised.
 * c has a value for each spring or site, and x is alpha. */
#define CHAIN(name, TENSION, VELOCITY, KEPT, ENDS)                                               \
    void name(int n, double *restrict u, double *restrict p, double x, double dt, long steps,   \
              const double *restrict c, double *restrict f) {                                   \
        const double fade = exp(-c[0] * dt);                                                    \
        for (long step = 0; step < steps; step++) {                                             \
            for (int i = 1; i <= n; i++) u[i] += dt * (VELOCITY);                               \
            for (int i = 0; i <= n; i++) {                                                      \
                const double r = u[i + 1] - u[i];                                               \
                f[i] = TENSION;                                                                 \
            }                                                                                   \
            ENDS;                                                                               \
            for (int i = 1; i <= n; i++) p[i] = (KEPT) + dt * (f[i] - f[i - 1]);                \
        }                                                                                       \
    }

static inline double morse_tension(double r, double b) {
    const double e = exp(b * r);
    return e * (e - 1) / b;
}

static inline double atom_tension(double r, double s) {
    const double q = s / (s + r), q2 = q * q, q6 = q2 * q2 * q2;
    return s / 6 * q * q6 * (1 - q6);
}

CHAIN(masses, cubic(r, x), c[i] * p[i], p[i], )
CHAIN(stiffness, r * (c[i] + x * r), p[i], p[i], )
CHAIN(free_ends, cubic(r, x), p[i], p[i], f[0] = f[n] = 0)
CHAIN(damping, cubic(r, x), p[i], fade * p[i], )
CHAIN(morse, morse_tension(r, 2 * x / 3), p[i], p[i], )
CHAIN(lennard_jones_split, atom_tension(r, -10.5 / x), p[i], p[i], )

/* The same in one loop, written as Toda's is. */
static inline void atom_kick(int n, const double *restrict u, double *restrict p, double alpha, double h) {
    double behind = atom_tension(u[1] - u[0], -10.5 / alpha);
    for (int i = 1; i <= n; i++) {
        double ahead = atom_tension(u[i + 1] - u[i], -10.5 / alpha);
        p[i] += h * (ahead - behind);
        behind = ahead;
    }
}

LEAPFROG(lennard_jones, atom_kick)

/* A quartic chain between baths at 1.5 and 0.5, with friction 1. x is beta. It tallies the heat
 * in f[0] and f[n + 1], and every sixteenth step p squared in between. */
void baths(int n, double *restrict u, double *restrict p, double x, double dt, long steps,
           const double *restrict c, double *restrict f) {
    const double keep = exp(-dt), spread[2] = {sqrt(1.5 * (1 - keep * keep)), sqrt(0.5 * (1 - keep * keep))};
    unsigned long state = 88172645463325252UL;
    for (long step = 0; step < steps; step++) {
        double uniform[2];
        for (int j = 0; j < 2; j++) {
            state ^= state << 13, state ^= state >> 7, state ^= state << 17;
            uniform[j] = ((state >> 11) + 1) * 0x1p-53;
        }
        const double radius = sqrt(-2 * log(uniform[0])), angle = 2 * M_PI * uniform[1];
        const double noise[2] = {radius * cos(angle), radius * sin(angle)};
        for (int end = 0; end < 2; end++) {
            const int i = end ? n : 1;
            const double fresh = keep * p[i] + spread[end] * noise[end];
            u[i] -= dt / 2 * (fresh - p[i]);
            f[end * (n + 1)] += (fresh * fresh - p[i] * p[i]) / 2;
            p[i] = fresh;
        }
        if (step % 16 == 0)
            for (int i = 1; i <= n; i++) f[i] += p[i] * p[i];
        drift(n, u, p, dt);
        for (int i = 1; i <= n; i++) {
            const double ahead = u[i + 1] - u[i], behind = u[i] - u[i - 1];
            p[i] += dt * (ahead + x * ahead * ahead * ahead - behind - x * behind * behind * behind);
        }
    }
}
