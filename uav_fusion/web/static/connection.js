// Talk to the station.

const SILENT_MS = 8000;
const RETRY_MS = 1000;

/** Ask for each update once the last is drawn, and reconnect for ever. A hidden tab asks for none. */
export function listen({ onUpdate, onLost, wantsLines }) {
  const socket = new WebSocket(new URL("api/updates", location.href).href.replace("http", "ws"));
  let watchdog, frame;
  const watch = () => {
    clearTimeout(watchdog);
    watchdog = setTimeout(giveUp, SILENT_MS);
  };
  const ask = () => {
    socket.send(wantsLines() ? "with lines" : "without lines");
    watch();
  };
  const giveUp = () => {
    clearTimeout(watchdog);
    cancelAnimationFrame(frame);
    socket.onopen = socket.onmessage = socket.onclose = null;
    socket.close();
    onLost();
    setTimeout(listen, RETRY_MS, { onUpdate, onLost, wantsLines });
  };
  socket.onopen = ask;
  socket.onclose = giveUp;
  socket.onmessage = ({ data }) => {
    clearTimeout(watchdog);
    frame = requestAnimationFrame(ask);
    onUpdate(JSON.parse(data));
  };
  watch();
}

/** Resolves to the response, or rejects with an error that says what went wrong. */
export async function request(method, path, members) {
  const response = await fetch(`api/${path}`, { method, body: members && JSON.stringify(members) }).catch(() => {
    throw new Error("the station cannot be reached");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}
