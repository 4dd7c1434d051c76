% The Fermi-Pasta-Ulam-Tsingou chain, integrated by the leapfrog method.
% It runs in MATLAB and in Octave.

N = 32;  % the number of moving particles, each of mass 1
ALPHA = 0.25;  % the nonlinearity of the springs
BETA = 0.0;  % the coefficient of the cubic term in their force  [fput]
MODE = 1;  % the mode that has all the energy at the start
AMPLITUDE = 1.0;
DT = 0.05;  % the time step
T_END = 12000.0;

% The tension of a spring that is stretched by r.
tension = @(r) r + ALPHA * r.^2 + BETA * r.^3;  % [fput]
tension = @(r) expm1(2 * ALPHA * r) / (2 * ALPHA);  % [toda]
% The force on each particle: the right spring pulls right, and the left one left.
force = @(u) diff(tension(diff([0; u; 0])));  % the zeros are the walls  [fixed]
force = @(u) diff(tension(diff([u(N); u; u(1)])));  % the ends are neighbours  [periodic]

% Each row of "shapes" is a standing wave: a normal mode of the linear chain.
i = (1:N)';
k = (1:min(N, 4))';  % the modes to plot  [fixed]
shapes = sqrt(2 / (N + 1)) * sin(pi * k * i' / (N + 1));  % [fixed]
omega = 2 * sin(pi * k / (2 * (N + 1)));  % [fixed]
k = (1:min(floor(N / 2), 4))';  % the modes to plot  [periodic]
directions = 2 - (2 * k == N);  % two for each mode, except at k = N/2  [periodic]
shapes = sqrt(directions / N) .* exp(2j * pi * k * i' / N);  % [periodic]
omega = 2 * sin(pi * k / N);  % [periodic]

u = AMPLITUDE * sin(pi * MODE * i / (N + 1));  % the displacements  [fixed mode]
u = AMPLITUDE * cos(2 * pi * MODE * i / N);  % the displacements  [periodic mode]
u = AMPLITUDE * sin(i.^2);  % SHORT TEST: the rough start  [short]
v = zeros(N, 1);  % the velocities: the chain starts at rest

steps = round(T_END / DT);
steps_per_row = max(1, round(steps / 2000));  % [mode]
steps_per_row = 1;  % SHORT TEST: save the start and every step  [short]
rows = zeros(floor(steps / steps_per_row) + 1, N + 1);
energies = zeros(size(rows, 1), numel(k));
f = force(u);
for step = 0:steps
    if mod(step, steps_per_row) == 0
        row = step / steps_per_row + 1;
        rows(row, :) = [step * DT, u'];
        energies(row, :) = (abs(shapes * v).^2 + abs(omega .* (shapes * u)).^2) / 2;
    end
    v = v + DT / 2 * f;  % kick: half a step of the old force
    u = u + DT * v;      % drift: a whole step at the new velocity
    f = force(u);
    v = v + DT / 2 * f;  % kick: half a step of the new force
end

dlmwrite('run.csv', rows, 'precision', 12);  % each row is t, u_1, ..., u_N

try
    plot(rows(:, 1), energies);
    xlabel('time'); ylabel('mode energy'); legend(num2str(k, 'mode %d'));
catch problem
    disp(['Wrote run.csv, but could not plot it: ', problem.message]);
end
