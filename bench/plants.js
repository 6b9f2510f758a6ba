// Small plants and loops as nested rows, the form in which scripts hold them. They need nothing from the product.

/** @type {(seed: number) => () => number} Normal numbers from a linear congruential generator, by the rule of Box and Muller. */
function normals(seed) {
  let state = Math.imul(seed, 0x9e3779b1) >>> 0;
  const uniform = () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return (state + 0.5) / 2 ** 32;
  };
  return () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
}

/** @type {(order: number, ports: number, seed: number, gain?: number) => {A: number[][], B: number[][], C: number[][]}} */
export function stablePlant(order, ports, seed, gain = 1) {
  const normal = normals(seed);
  const table = (rows, cols, entry) =>
    Array.from({ length: rows }, (_, i) => Array.from({ length: cols }, (_, j) => entry(i, j)));
  const [noise, spin] = [0, 1].map(() => table(order, order, () => normal() / Math.sqrt(order)));
  const overlap = (i, j) => noise[i].reduce((total, entry, k) => total + entry * noise[j][k], 0);
  // A skew-symmetric matrix less a positive definite one is stable.
  const A = table(order, order, (i, j) => 2 * (spin[i][j] - spin[j][i]) - 0.3 * overlap(i, j) - (i === j ? 0.05 : 0));
  return { A, B: table(order, ports, normal), C: table(ports, order, () => gain * normal()) };
}

/** @type {(count: number, order: number, ports: number, gain?: number) => ReturnType<typeof stablePlant>[]} */
export const stablePlants = (count, order, ports, gain) =>
  Array.from({ length: count }, (_, k) => stablePlant(order, ports, k + 1, gain));
