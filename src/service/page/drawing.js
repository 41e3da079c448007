// Draws a pattern, bare or with the ids of a match.

import { svg } from "./dom.js";

/**
 * @typedef {import("./api.js").Pattern} Pattern
 * @typedef {import("./api.js").PatternEdge} PatternEdge
 * @typedef {{x: number, y: number}} Point
 */

const RADIUS = 14;
const EDGE_LENGTH = 112;
/** Panels are wider than high. */
const STRETCH = { x: 1.25, y: 0.8 };
const COLOURS = 6;

/** @type {Map<string, number>} */
const colours = new Map();

/** @param {string} label */
function colourOf(label) {
  if (!label) return "";
  if (!colours.has(label)) colours.set(label, colours.size % COLOURS);
  return `colour-${colours.get(label)}`;
}

/** @type {(text: string, length: number) => string} */
const shorten = (text, length) => ([...text].length > length ? `${[...text].slice(0, length - 1).join("")}…` : text);

/** @type {(from: Point, to: Point, distance: number) => Point} */
function towards(from, to, distance) {
  const share = distance / (Math.hypot(to.x - from.x, to.y - from.y) || 1);
  return { x: from.x + (to.x - from.x) * share, y: from.y + (to.y - from.y) * share };
}

/** @type {(size: number, links: number[][]) => number[][]} */
function hopsBetween(size, links) {
  const range = [...Array(size).keys()];
  const hops = range.map((i) => range.map((j) => (i === j ? 0 : size)));
  for (const [i, j] of links) if (i !== j) hops[i][j] = hops[j][i] = 1;
  for (const k of range) for (const i of range) for (const j of range) hops[i][j] = Math.min(hops[i][j], hops[i][k] + hops[k][j]);
  return hops;
}

/**
 * Stress majorisation: moves each point to where its distances best equal the hops to the others.
 * @type {(points: Point[], hops: number[][]) => number} Returns the stress that remains.
 */
function relax(points, hops) {
  let stress = 0;
  for (let round = 0; round < 80; round++) {
    stress = 0;
    points.forEach((point, i) => {
      const sum = { x: 0, y: 0, weight: 0 };
      points.forEach((other, j) => {
        if (i === j) return;
        const weight = hops[i][j] ** -2;
        const wanted = towards(other, point, hops[i][j]);
        sum.x += weight * wanted.x;
        sum.y += weight * wanted.y;
        sum.weight += weight;
        stress += weight * ((wanted.x - point.x) ** 2 + (wanted.y - point.y) ** 2);
      });
      if (sum.weight > 0) points[i] = { x: sum.x / sum.weight, y: sum.y / sum.weight };
    });
  }
  return stress;
}

/**
 * Places the vertices around the origin, turned to be as flat as they can. Equal input gives equal places.
 * @type {(size: number, links: number[][]) => Point[]}
 */
function layOut(size, links) {
  const hops = hopsBetween(size, links);
  const attempts = (size > 24 ? [1] : [1, 2, 3, 4]).map((seed) => {
    const points = hops.map((_, i) => ({ x: Math.cos(seed * 2.4 * i) * (1 + i), y: Math.sin(seed * 2.4 * i) * (1 + i) }));
    return { points, stress: relax(points, hops) };
  });
  const { points } = attempts.reduce((best, next) => (next.stress < best.stress - 1e-3 ? next : best));
  /** @type {(axis: "x" | "y") => number} */
  const mean = (axis) => points.reduce((sum, point) => sum + point[axis], 0) / size;
  const centre = { x: mean("x"), y: mean("y") };
  const turns = [...Array(180).keys()].map((degrees) => {
    const [sin, cos] = [Math.sin((degrees * Math.PI) / 180), Math.cos((degrees * Math.PI) / 180)];
    const turned = points.map(({ x, y }) => ({
      x: ((x - centre.x) * cos - (y - centre.y) * sin) * EDGE_LENGTH * STRETCH.x,
      y: ((x - centre.x) * sin + (y - centre.y) * cos) * EDGE_LENGTH * STRETCH.y,
    }));
    const heights = turned.map(({ y }) => y);
    return { turned, height: Math.max(...heights) - Math.min(...heights) };
  });
  const { turned, height } = turns.reduce((best, next) => (next.height < best.height ? next : best));
  const places = turned[0].x > 1 ? turned.map(({ x, y }) => ({ x: -x, y })) : turned;
  if (size < 4 || height > EDGE_LENGTH / 2) return places;
  // A long line would be drawn tiny, so it is folded into a zigzag.
  return places.map(({ x }) => ({ x: x / 2.5, y: places.filter((other) => other.x < x).length % 2 ? 42 : -42 }));
}

/**
 * The control points of an edge's curve. `bend` tells edges between the same ends apart.
 * @type {(from: Point, to: Point, bend: number) => Point[]}
 */
function curve(from, to, bend) {
  if (from === to) {
    const y = from.y + (from.y < -1 ? 1 : -1) * (58 + 26 * bend);
    const [out, back] = [{ x: from.x - 38, y }, { x: from.x + 38, y }];
    return [towards(from, out, RADIUS), out, back, towards(from, back, RADIUS + 2)];
  }
  const side = towards({ x: 0, y: 0 }, { x: from.y - to.y, y: to.x - from.x }, 40 * bend);
  const [out, back] = [1 / 3, 2 / 3].map((share) => ({
    x: from.x + (to.x - from.x) * share + side.x,
    y: from.y + (to.y - from.y) * share + side.y,
  }));
  return [towards(from, out, RADIUS), out, back, towards(to, back, RADIUS + 2)];
}

/** @type {(from: Point, tip: Point) => SVGElement} */
function arrowhead(from, tip) {
  const base = towards(tip, from, 9);
  const [dx, dy] = [(tip.y - base.y) * 0.42, (base.x - tip.x) * 0.42];
  return svg("polygon", { points: `${tip.x},${tip.y} ${base.x + dx},${base.y + dy} ${base.x - dx},${base.y - dy}` });
}

/** @type {(at: Point, text: string) => SVGElement} */
const caption = (at, text) => svg("text", { class: "caption", ...at }, shorten(text, 16));

/**
 * @param {Pattern} pattern
 * @param {boolean} undirected Whether the data graph is.
 * @param {Map<string, {id: string, label?: string | null}>} [bound] The vertex of each variable that has one.
 */
export function draw(pattern, undirected, bound) {
  const index = new Map(pattern.variables.map(({ name }, i) => [name, i]));
  const edges = [...pattern.edges, ...pattern.absent_edges];
  const links = edges.map(({ src, dst }) => [index.get(src) ?? 0, index.get(dst) ?? 0]);
  const places = layOut(index.size, links);
  const extent = [...places];

  const pairs = links.map((link) => link.toSorted().join());
  const edgeShapes = edges.map((edge, e) => {
    const [i, j] = links[e];
    const rank = pairs.slice(0, e).filter((pair) => pair === pairs[e]).length;
    const siblings = pairs.filter((pair) => pair === pairs[e]).length;
    const [start, out, back, end] = curve(places[i], places[j], i === j ? rank : (rank - (siblings - 1) / 2) * Math.sign(j - i));
    const middle = { x: (start.x + 3 * (out.x + back.x) + end.x) / 8, y: (start.y + 3 * (out.y + back.y) + end.y) / 8 };
    extent.push(middle);
    const absent = e >= pattern.edges.length;
    return svg(
      "g",
      { class: absent ? "edge absent" : "edge" },
      svg("path", { d: `M${start.x},${start.y} C${out.x},${out.y} ${back.x},${back.y} ${end.x},${end.y}` }),
      edge.directed && !undirected ? arrowhead(back, end) : "",
      caption(middle, `${absent ? "no " : ""}${edge.labels.join("|") || (absent ? "edge" : "")}`),
    );
  });

  const vertexShapes = pattern.variables.map(({ name, labels }, i) => {
    const { x, y } = places[i];
    const vertex = bound?.get(name);
    const label = vertex?.label ?? labels.join("|");
    // The inside of a circle holds three letters; a longer name goes beside it.
    const long = [...name].length > 3;
    const text = vertex?.id ?? [long ? name : "", label].filter(Boolean).join(":");
    return svg(
      "g",
      { class: bound && !vertex ? "vertex unbound" : "vertex" },
      svg("title", {}, `${name}${label && `:${label}`}${vertex ? ` = ${vertex.id}` : ""}`),
      svg("circle", { cx: x, cy: y, r: RADIUS, class: colourOf(label) }),
      svg("text", { class: "variable", x, y }, long ? [...name][0] : name),
      caption({ x, y: y + (y < -1 ? -1 : 1) * (RADIUS + 10) }, text),
    );
  });

  /** @type {(axis: "x" | "y", margin: number, least: number) => number[]} */
  const range = (axis, margin, least) => {
    const [low, high] = [Math.min(...extent.map((point) => point[axis])), Math.max(...extent.map((point) => point[axis]))];
    const size = Math.max(high - low + 2 * margin, least);
    return [(low + high - size) / 2, size];
  };
  const [[left, width], [top, height]] = [range("x", 46, 0), range("y", 33, 150)];
  const frame = { class: "drawing", viewBox: `${left} ${top} ${width} ${height}`, role: "img", "aria-label": pattern.text };
  return svg("svg", frame, ...edgeShapes, ...vertexShapes);
}
