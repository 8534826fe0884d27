// Talk to the station.

const SILENT_MS = 5000;
const RETRY_MS = 1000;

/**
 * Ask for each update once the last is drawn, and reconnect for ever. A hidden tab asks for none.
 * `patienceMs` doubles whenever it runs out, so that a large map gets through a slow link in the end.
 */
export function listen(page, patienceMs = 2 * SILENT_MS) {
  const socket = new WebSocket(new URL("api/updates", location.href).href.replace("http", "ws"));
  let timers = [];
  let frame;
  let wasHeard = false;
  const watch = () => {
    timers = [setTimeout(() => page.onLost(), SILENT_MS), setTimeout(startAgain, patienceMs, 2 * patienceMs)];
  };
  const stopWatching = () => timers.forEach(clearTimeout);
  const ask = () => {
    socket.send(page.wantsLines() ? "with lines" : "without lines");
    stopWatching();
    watch();
  };
  const startAgain = async (nextPatienceMs) => {
    stopWatching();
    cancelAnimationFrame(frame);
    const wasOpen = socket.readyState === WebSocket.OPEN;
    socket.onopen = socket.onmessage = socket.onclose = null;
    socket.close();
    page.onLost(wasHeard ? undefined : await refusal());
    setTimeout(listen, RETRY_MS, page, wasOpen ? nextPatienceMs : patienceMs);
  };
  socket.onopen = ask;
  socket.onclose = () => startAgain(patienceMs);
  socket.onmessage = ({ data }) => {
    wasHeard = true;
    stopWatching();
    frame = requestAnimationFrame(ask);
    page.onUpdate(JSON.parse(data));
  };
  watch();
}

/** Why the station turns this page away, if it does. A browser hides that of a socket. */
function refusal() {
  return request("GET", "updates", undefined, { signal: AbortSignal.timeout(SILENT_MS / 2) }).then(
    () => undefined,
    ({ status, message }) => status && message,
  );
}

// A drawing's 500 points then fit in one request.
const shortened = (_, value) => (typeof value === "number" ? +value.toFixed(7) : value);

/** Resolves to the response, or rejects with an error that says what went wrong. */
export async function request(method, path, members, options) {
  const body = members && JSON.stringify(members, shortened);
  const response = await fetch(`api/${path}`, { method, body, ...options }).catch(() => {
    throw new Error("the station cannot be reached");
  });
  if (response.ok) return response;
  throw Object.assign(new Error((await response.text()).replace(/\.$/, "")), { status: response.status });
}
