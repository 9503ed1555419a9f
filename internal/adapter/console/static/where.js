// Where the caller is: their track and the nearest members, drawn to scale with north up.

import { h, svg } from "./dom.js";
import { called, clock, duration, mark, place } from "./words.js";

const [width, height, margin] = [360, 230, 34];
const metresPerDegree = 111_195;
/** A position older than this is marked as old. */
const fresh = 120_000;

/**
 * @param {object} view
 * @param {Sighting[]} view.track one user's, oldest first
 * @param {string} view.name
 * @param {Nearest | undefined} view.nearest
 * @param {string | undefined} view.mapURL
 * @param {boolean} view.live
 * @param {number} now
 */
export function where({ track, name, nearest, mapURL, live }, now) {
  const last = track.at(-1);
  if (!last) return undefined;
  const age = now - Date.parse(last.time);
  const members = nearest?.members ?? [];
  const link = mapURL?.replaceAll("{latitude}", last.latitude.toFixed(6)).replaceAll("{longitude}", last.longitude.toFixed(6));
  return h("section", { "data-key": "where", id: "where" },
    h("h3", {}, "Where"),
    h("div", { class: "where" },
      plot(track, last, members),
      h("div", {},
        h("p", {}, h("b", {}, h("bdi", {}, name)), " ", h("span", { class: "place" }, place(last))),
        h("p", {}, live && age > fresh ? mark("bad", `Old position: ${duration(age)} ago`) : `Reported ${live ? `${duration(age)} ago` : `at ${clock(last.time, now)}`}`,
          track.length > 1 && `, the last of ${track.length}`,
          link && [" · ", h("a", { href: link, target: "_blank", rel: "noopener noreferrer" }, "Open in the map")]),
        nearest && h("ol", { id: "nearest", "aria-label": "Nearest members" }, members.map((member, i) =>
          h("li", { "data-key": member.user },
            h("b", {}, `${i + 1} `, h("bdi", { title: member.user }, called(member))), ` ${distance(member.metres)} ${compass(member.bearing)} `,
            h("span", { class: "quiet" }, `${duration(now - Date.parse(member.time))} ago`)),
        )),
        nearest && nearest.unplaced > 0 && h("p", { class: "quiet" }, `No recent position from ${nearest.unplaced} ${nearest.unplaced === 1 ? "member" : "members"}.`),
      ),
    ),
  );
}

/** @param {number} metres */
function distance(metres) {
  return metres < 1000 ? `${Math.round(metres)} m` : `${(metres / 1000).toFixed(metres < 10_000 ? 1 : 0)} km`;
}

/** @param {number} bearing */
function compass(bearing) {
  return ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"][Math.round(bearing / 45) % 8];
}

/**
 * @param {Sighting[]} track
 * @param {Sighting} last
 * @param {Neighbour[]} members
 */
function plot(track, last, members) {
  // Metres east and south of the caller. A flat map is true enough over the few kilometres that matter.
  const offset = (/** @type {Place} */ at) => ({
    x: (((at.longitude - last.longitude + 540) % 360) - 180) * metresPerDegree * Math.cos((last.latitude * Math.PI) / 180),
    y: (last.latitude - at.latitude) * metresPerDegree,
  });
  const path = track.slice(-500).map(offset);
  // A member who is far beyond the nearest would shrink the rest to a dot.
  const reach = Math.max(2000, 5 * (members[0]?.metres ?? 0));
  const near = members.filter(({ metres }) => metres <= reach).map(offset);
  const [xs, ys] = [[...path, ...near].map(({ x }) => x), [...path, ...near].map(({ y }) => y)];
  const middle = (/** @type {number[]} */ values) => (Math.min(...values) + Math.max(...values)) / 2;
  const span = (/** @type {number[]} */ values) => Math.max(100, Math.max(...values) - Math.min(...values));
  const scale = Math.min((width - 2 * margin) / span(xs), (height - 2 * margin) / span(ys));
  const [middleX, middleY] = [middle(xs), middle(ys)];
  const onPage = (/** @type {{x: number, y: number}} */ { x, y }) => ({
    x: Math.round(width / 2 + (x - middleX) * scale), y: Math.round(height / 2 + (y - middleY) * scale),
  });
  const decade = 10 ** Math.floor(Math.log10(100 / scale));
  const bar = decade * ([5, 2].find((step) => step * decade * scale <= 100) ?? 1);
  const caller = onPage({ x: 0, y: 0 });
  return svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "The caller's track and the nearest members, with north up" },
    svg("polyline", { class: "track", points: path.map(onPage).map(({ x, y }) => `${x},${y}`).join(" ") }),
    path.slice(-50, -1).map(onPage).map(({ x, y }) => svg("circle", { class: "step", cx: x, cy: y, r: 2.5 })),
    near.map(onPage).map(({ x, y }, i) => svg("g", { class: "member" }, svg("circle", { cx: x, cy: y, r: 9 }), svg("text", { x, y: y + 4 }, String(i + 1)))),
    svg("path", { class: "caller", d: `M${caller.x} ${caller.y - 11}l10 18h-20z` }),
    svg("path", { class: "scale", d: `M10 ${height - 14}v5h${Math.round(bar * scale)}v-5` }),
    svg("text", { x: 14, y: height - 14 }, distance(bar)),
    svg("text", { x: width - 28, y: 18 }, "↑N"),
  );
}
