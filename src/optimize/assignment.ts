/** The cheapest way to pair some rows of a table of costs with as many columns, by shortest augmenting paths (Tomizawa 1971). */
import { minBy, range } from '../support/lists.js';

/** `count` pairs with no row or column used twice. No cost may be negative. */
export function cheapestPairs(costs: readonly (readonly number[])[], count: number): { row: number; col: number }[] {
  const rows = range(costs.length);
  const cols = range(costs[0].length);
  const rowOf = cols.map(() => -1);
  const colOf = rows.map(() => -1);
  // With these prices no step along a path costs less than nothing, so Dijkstra's method finds the shortest.
  const prices = cols.map(() => 0);
  for (let paired = 0; paired < count; paired++) {
    const free = rows.filter((row) => colOf[row] < 0);
    const from = cols.map((col) => minBy(free, (row) => costs[row][col]));
    const distances = cols.map((col) => costs[from[col]][col] - prices[col]);
    const open = new Set(cols);
    let end = minBy(cols, (col) => distances[col]);
    while (rowOf[end] >= 0) {
      open.delete(end);
      const row = rowOf[end];
      for (const col of open) {
        const through = distances[end] + (costs[row][col] - prices[col]) - (costs[row][end] - prices[end]);
        if (through >= distances[col]) continue;
        distances[col] = through;
        from[col] = row;
      }
      end = minBy([...open], (col) => distances[col]);
    }
    for (const col of cols) prices[col] += Math.min(distances[col], distances[end]);
    for (let col = end; col >= 0; ) {
      const released = colOf[from[col]];
      rowOf[col] = from[col];
      colOf[from[col]] = col;
      col = released;
    }
  }
  return rows.filter((row) => colOf[row] >= 0).map((row) => ({ row, col: colOf[row] }));
}
