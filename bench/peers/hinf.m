% The H-infinity norm of the model in a MAT-file by Octave's control package, which calls SLICOT.
pkg load control
m = load(argv(){1});
matrices = cellfun(@(M) full(double(M)), {m.A, m.B, m.C}, 'UniformOutput', false);
if isfield(m, 'E'), plant = dss(matrices{:}, 0, full(m.E)); else, plant = ss(matrices{:}, 0); end
best = Inf;
for k = 1:5
  tic; value = norm(plant, inf, 1e-10); best = min(best, toc);
end
printf('{"seconds": %.6g, "value": %.17g}\n', best, value);
