% Gain and phase margins of the loops in a JSON file, by `margin` in Octave's control package.
pkg load control
loops = jsondecode(fileread(argv(){1}));
models = arrayfun(@(L) ss(L.A, L.B, L.C, L.D), loops, 'UniformOutput', false);
[gains, phases] = deal(zeros(size(models)));
best = Inf;
for run = 1:5
  tic;
  for k = 1:numel(models), [gains(k), phases(k)] = margin(models{k}); end
  best = min(best, toc);
end
disp(jsonencode(struct('seconds', best, 'gains', gains, 'phases', phases)));
