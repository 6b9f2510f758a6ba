% Times SLICOT's Lyapunov solver, through Octave's control package, on the matrices in a MAT-file.
pkg load control
data = load(argv(){1});
best = Inf;
for k = 1:2
  tic; lyap(data.A, data.B); best = min(best, toc);
end
printf('{"seconds": %g}\n', best);
