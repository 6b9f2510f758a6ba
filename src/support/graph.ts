/** Reachability in a small directed graph, given as a test for each edge. */

export type Edge = (from: number, to: number) => boolean;

/** Marks what can be reached from `node`, and lists it in the order in which a depth-first search leaves it. */
function explore(order: number, edge: Edge, node: number, seen: boolean[], finished: number[] = []): number[] {
  if (seen[node]) return finished;
  seen[node] = true;
  const path = [{ node, next: 0 }];
  for (let top = path.at(-1); top; top = path.at(-1)) {
    while (top.next < order && (seen[top.next] || !edge(top.node, top.next))) top.next++;
    if (top.next < order) {
      seen[top.next] = true;
      path.push({ node: top.next, next: 0 });
    } else {
      finished.push(top.node);
      path.pop();
    }
  }
  return finished;
}

export function reachable(order: number, edge: Edge, isSource: (node: number) => boolean): boolean[] {
  const seen = new Array<boolean>(order).fill(false);
  for (let node = 0; node < order; node++) if (!seen[node] && isSource(node)) explore(order, edge, node, seen);
  return seen;
}

/** A label for each node, shared by those that reach each other (Kosaraju's algorithm). */
export function strongComponents(order: number, edge: Edge): number[] {
  const finished: number[] = [];
  const seen = new Array<boolean>(order).fill(false);
  for (let node = 0; node < order; node++) explore(order, edge, node, seen, finished);
  seen.fill(false);
  const labels = new Array<number>(order).fill(0);
  for (const root of finished.reverse())
    for (const node of explore(order, (from, to) => edge(to, from), root, seen)) labels[node] = root;
  return labels;
}
