/* The Fermi-Pasta-Ulam-Tsingou chain, integrated by the leapfrog method.
   Compile and run:  cc -std=c99 -O2 leapfrog.c -lm -o leapfrog && ./leapfrog */
#include <math.h>
#include <stdio.h>

#define N 32  // the number of moving particles, each of mass 1
const double ALPHA = 0.25;  // the nonlinearity of the springs
const double BETA = 0.0;  // the coefficient of the cubic term in their force  [fput]
const int MODE = 1;  // the mode that has all the energy at the start
const double AMPLITUDE = 1.0;
const double DT = 0.05;  // the time step
const double T_END = 12000.0;
const double PI = 3.14159265358979323846;

double u[N + 2], v[N + 2], f[N + 2];  // u[0] and u[N + 1] are the walls  [fixed]
double u[N + 2], v[N + 2], f[N + 2];  // u[0] and u[N + 1] are copies  [periodic]

// The tension of a spring that is stretched by r.
double tension(double r) { return r + ALPHA * r * r + BETA * r * r * r; }  // [fput]
double tension(double r) { return expm1(2 * ALPHA * r) / (2 * ALPHA); }  // [toda]

// The force on each particle: the right spring pulls right, and the left one left.
void force(void) {
    u[0] = u[N], u[N + 1] = u[1];  // on a ring, the ends are neighbours  [periodic]
    for (int i = 1; i <= N; i++) f[i] = tension(u[i + 1] - u[i]) - tension(u[i] - u[i - 1]);
}

// The energy of mode k, a standing wave of the linear chain.
double mode_energy(int k) {
    double a = 0, a_dot = 0, omega = 2 * sin(PI * k / (2 * (N + 1)));  // [fixed]
    for (int i = 1; i <= N; i++) {  // [fixed]
        double shape = sqrt(2.0 / (N + 1)) * sin(PI * k * i / (N + 1));  // [fixed]
        a += shape * u[i], a_dot += shape * v[i];  // [fixed]
    }  // [fixed]
    return (a_dot * a_dot + omega * omega * a * a) / 2;  // [fixed]
    double energy = 0, omega = 2 * sin(PI * k / N);  // [periodic]
    for (int wave = 0; wave < 2; wave++) {  // a cosine and a sine  [periodic]
        double a = 0, a_dot = 0;  // [periodic]
        for (int i = 1; i <= N; i++) {  // [periodic]
            double shape = sqrt(2.0 / N) * cos(2 * PI * k * i / N - wave * PI / 2);  // [periodic]
            a += shape * u[i], a_dot += shape * v[i];  // [periodic]
        }  // [periodic]
        energy += (a_dot * a_dot + omega * omega * a * a) / 2;  // [periodic]
    }  // [periodic]
    return 2 * k == N ? energy / 2 : energy;  // the shortest wave has another norm  [periodic]
}

int main(void) {
    FILE *file = fopen("run.csv", "w");  // each row is t, u_1, ..., u_N
    if (!file) { perror("run.csv"); return 1; }
    for (int i = 1; i <= N; i++) u[i] = AMPLITUDE * sin(PI * MODE * i / (N + 1));  // [fixed mode]
    for (int i = 1; i <= N; i++) u[i] = AMPLITUDE * cos(2 * PI * MODE * i / N);  // [periodic mode]
    for (int i = 1; i <= N; i++) u[i] = AMPLITUDE * sin(i * i);  // SHORT TEST: the start  [short]
    long long steps = llround(T_END / DT);
    long long steps_per_row = steps > 2000 ? llround(steps / 2000.0) : 1;  // [mode]
    long long steps_per_row = 1;  // SHORT TEST: save the start and every step  [short]
    force();
    for (long long step = 0; step <= steps; step++) {
        if (step % steps_per_row == 0) {
            fprintf(file, "%.12g", step * DT);
            for (int i = 1; i <= N; i++) fprintf(file, ",%.12g", u[i]);
            fprintf(file, "\n");
            printf("t = %g, energy of mode %d = %g\n", step * DT, MODE, mode_energy(MODE));
        }
        for (int i = 1; i <= N; i++) v[i] += DT / 2 * f[i];  // kick with the old force
        for (int i = 1; i <= N; i++) u[i] += DT * v[i];      // drift at the new velocity
        force();
        for (int i = 1; i <= N; i++) v[i] += DT / 2 * f[i];  // kick with the new force
    }
    return fclose(file);
}
