% The least H-infinity norms of the plants in a JSON file by Octave's control package, which calls SLICOT.
pkg load control
plants = jsondecode(fileread(argv(){1}));
values = zeros(1, numel(plants));
tic;
for k = 1:numel(plants)
  p = plants(k);
  [~, closed] = hinfsyn(ss(p.A, p.B, p.C, p.D, p.sampleTime), p.measurements, p.controls, 'tolgam', 1e-4, 'gmax', 1e6);
  values(k) = Inf;
  if isstable(closed), values(k) = norm(closed, inf, 1e-8); end
end
printf('%s\n', jsonencode(struct('seconds', toc, 'values', values)));
