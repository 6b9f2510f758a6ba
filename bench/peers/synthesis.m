% The norms that Octave's hinfsyn and h2syn reach on the plants in a JSON file; null where one fails or does not stabilise.
% There is a line for each design, from the one whose number is the second argument.
pkg load control
warning('off', 'all');
plants = jsondecode(fileread(argv(){1}));
for design = str2double(argv(){2}):2 * numel(plants) - 1
  p = plants(floor(design / 2) + 1);
  value = NaN;
  try
    if mod(design, 2) == 0
      [~, closed] = hinfsyn(ss(p.A, p.B, p.C, p.D, p.sampleTime), p.measurements, p.controls, 'tolgam', 1e-4, 'gmax', 1e6);
      if isstable(closed), value = norm(closed, inf, 1e-8); end
    else
      [~, closed] = h2syn(ss(p.A, p.B, p.C, p.strictD, p.sampleTime), p.measurements, p.controls);
      if isstable(closed), value = norm(closed, 2); end
    end
  end
  printf('%s\n', jsonencode(value));
  fflush(stdout);
end
