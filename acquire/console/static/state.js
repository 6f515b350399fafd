// What the parts of the page share. Each part watches the keys that it shows.

export const state = {
  session: null, // the server's settings, bench and job
  ports: [],
  scans: [], // the names of those in the data folder
  wanted: "", // one that a part of the page asks to have opened
  scan: null, // the open scan, with its `points`
  review: null, // its indications and its decision
  settings: null, // those of its settings that the page can change
  news: null, // the latest points of a running scan
  cursor: null, // the row of the chosen point
  timeUs: null, // the time cursor, which the A-scan and the B-scans share
  point: null, // the details of the chosen point, or of the latest one
  selection: null, // a rectangle [x0, y0, x1, y1], or a polygon [[x, y], …]
  finding: null, // the number of the chosen indication
  comparison: null,
  tool: "select",
  palette: "viridis",
};

const watchers = [];

export function watch(keys, react) {
  watchers.push({ keys, react });
}

export function change(values) {
  Object.assign(state, values);
  for (const { keys, react } of watchers) {
    if (keys.some((key) => key in values)) react();
  }
}
