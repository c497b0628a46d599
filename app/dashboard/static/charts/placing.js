// An auction gives no coordinates, so nodes are placed to keep their distances in lines.

export const MOST_NODES = 400;

/** A map from each node to its place in the unit square, by stress majorisation. */
export function placeNodes(nodes, lines) {
  if (nodes.length === 2) return new Map(nodes.map((node, index) => [node, [index, 0.5]]));
  const hops = distances(nodes, lines);
  const farthest = (from) => hops[from].indexOf(Math.max(...hops[from]));
  const [a, b] = [farthest(0), farthest(farthest(0))];
  const places = nodes.map((_, i) => [
    (hops[a][i] - hops[b][i]) / 2 + 0.3 * Math.cos(2.4 * i),
    hops[nodes.length >> 1][i] + 0.3 * Math.sin(2.4 * i),
  ]);
  for (let round = 0; round < 120; round++) {
    places.forEach((place, i) => {
      let [x, y, total] = [0, 0, 0];
      places.forEach((other, j) => {
        if (i === j) return;
        const [dx, dy, weight] = [place[0] - other[0], place[1] - other[1], hops[i][j] ** -2];
        const stretch = hops[i][j] / (Math.sqrt(dx * dx + dy * dy) || 1);
        x += weight * (other[0] + stretch * dx);
        y += weight * (other[1] + stretch * dy);
        total += weight;
      });
      places[i] = [x / total, y / total];
    });
  }
  const bounds = [0, 1].map((k) => [Math.min, Math.max].map((end) => end(...places.map((place) => place[k]))));
  const scaled = (place) => bounds.map(([low, high], k) => (high - low < 0.2 ? 0.5 : (place[k] - low) / (high - low)));
  return new Map(nodes.map((node, index) => [node, scaled(places[index])]));
}

function distances(nodes, lines) {
  const index = new Map(nodes.map((node, number) => [node, number]));
  const neighbours = nodes.map(() => []);
  for (const line of lines) {
    neighbours[index.get(line.from)].push(index.get(line.to));
    neighbours[index.get(line.to)].push(index.get(line.from));
  }
  const hops = nodes.map((_, start) => {
    const reached = new Map([[start, 0]]);
    for (const [node, far] of reached)
      for (const next of neighbours[node]) if (!reached.has(next)) reached.set(next, far + 1);
    return nodes.map((_, node) => reached.get(node));
  });
  const apart = 1 + Math.max(...hops.map((row) => Math.max(...row.map((far) => far ?? 0))));
  return hops.map((row) => row.map((far) => far ?? apart));
}
