// The page's two ways to the server: requests, and the stream of changes.

import { hideNotice, showNotice } from "./dom.js";

const RECONNECT_MS = 1000;
const LONGEST_REQUEST_MS = 600_000; // homing a slow table takes minutes

export async function ask(action, order = {}) {
  const request = { method: "POST", body: JSON.stringify(order), signal: AbortSignal.timeout(LONGEST_REQUEST_MS) };
  const response = await fetch(`do/${action}`, request).catch(() => {
    throw new Error("the console does not answer. Check that it is still running in its terminal");
  });
  const answer = await response.json();
  if (!response.ok) throw Object.assign(new Error(answer.error), { isDeviceFault: response.status === 502 });
  return answer;
}

let queue = Promise.resolve();
let generation = 0;

// Commands run in the order given, so that Start cannot overtake the setting typed before it.
// Resolves to the answer, or to false once the operator has been told why there is none.
export function command(action, order) {
  const given = generation;
  hideNotice();
  queue = queue.then(() => (given === generation ? ask(action, order) : null)).then(
    (answer) => {
      if (typeof answer === "string") showNotice({ kind: "done", what: answer });
      return answer ?? true;
    },
    (error) => { showNotice({ kind: "fault", what: error.message }); return false; },
  );
  return queue;
}

// Drops the commands that are still waiting, such as further jogs.
export function stop() {
  generation += 1;
  return ask("stop").catch((error) => showNotice({ kind: "fault", what: error.message }));
}

export class Stream {
  #socket;
  #name = "";

  constructor(onMessage, onLost) {
    const connect = () => {
      this.#socket = new WebSocket(new URL("watch", document.baseURI).href.replace("http", "ws"));
      this.#socket.onopen = () => this.watch(this.#name);
      this.#socket.onmessage = (event) => onMessage(JSON.parse(event.data));
      this.#socket.onclose = () => { onLost(); setTimeout(connect, RECONNECT_MS); };
    };
    connect();
  }

  watch(name) {
    this.#name = name;
    if (name && this.#socket.readyState === WebSocket.OPEN) this.#socket.send(name);
  }
}
