// The page's two ways to the server: requests, and the stream of changes.

import { hideNotice, showFault, showNotice } from "./dom.js";

const RECONNECT_MS = 1000;
const LONGEST_REQUEST_MS = 3_600_000; // analysing a million points takes many minutes

export async function request(address, options = {}) {
  const response = await fetch(address, { signal: AbortSignal.timeout(LONGEST_REQUEST_MS), ...options }).catch(() => {
    throw new Error("the console does not answer. Check that it is still running in its terminal");
  });
  if (response.ok) return response;
  const isExplained = response.headers.get("content-type")?.includes("json");
  const message = isExplained ? (await response.json()).error : await response.text();
  throw Object.assign(new Error(message), { isDeviceFault: response.status === 502 });
}

export async function ask(action, values = {}) {
  const response = await request(`do/${action}`, { method: "POST", body: JSON.stringify(values) });
  return response.headers.get("content-type").includes("json") ? response.json() : response.arrayBuffer();
}

let queue = Promise.resolve();
let waiting = 0;
let generation = 0;

// Commands run in the order given, so that Start cannot overtake the setting typed before it.
// Resolves to the answer, or to false if Stop dropped it or the operator was told of its fault.
export function command(action, values) {
  const given = generation;
  const send = () => (given === generation ? ask(action, values) : false);
  hideNotice();
  waiting += 1;
  queue = queue.then(send).then(
    (answer) => {
      if (typeof answer === "string") showNotice({ kind: "done", what: answer });
      return answer ?? true;
    },
    (error) => { showFault(error); return false; },
  ).finally(() => { waiting -= 1; });
  return queue;
}

// Resolves once the commands that are waiting have run, to whether the last of them went well.
export const settled = () => (waiting ? queue : Promise.resolve(true));

// Drops the commands that are still waiting, such as further jogs.
export function stop() {
  generation += 1;
  return ask("stop").catch(showFault);
}

// For work that a held key asks for faster than it can be done: one run at a time, and then one
// more if it was asked for meanwhile.
export function coalesced(work) {
  let [isRunning, isWanted] = [false, false];
  return async () => {
    isWanted = true;
    if (isRunning) return;
    isRunning = true;
    while (isWanted) {
      isWanted = false;
      await work().catch(showFault);
    }
    isRunning = false;
  };
}

// A whole scan arrives as one binary frame for each column, and then the message that names them.
export class Stream {
  #socket;
  #name = "";

  constructor(onMessage, onLost) {
    const connect = () => {
      const columns = [];
      this.#socket = new WebSocket(new URL("watch?binary", document.baseURI).href.replace("http", "ws"));
      this.#socket.binaryType = "arraybuffer";
      this.#socket.onopen = () => this.watch(this.#name);
      this.#socket.onclose = () => { onLost(); setTimeout(connect, RECONNECT_MS); };
      this.#socket.onmessage = ({ data }) => {
        if (typeof data === "string") onMessage(JSON.parse(data), columns.splice(0));
        else columns.push(new Float32Array(data));
      };
    };
    connect();
  }

  watch(name) {
    this.#name = name;
    if (name && this.#socket.readyState === WebSocket.OPEN) this.#socket.send(name);
  }
}
