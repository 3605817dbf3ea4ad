// Where the user is. It is all in the address, so that Back and bookmarks work.

/** Join names into a path, and add the parameters that have a value. */
export function path(parts, query = {}) {
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values].flat().flatMap((value) => (value == null || value === "" ? [] : [[name, value]])),
  );
  const search = String(new URLSearchParams(pairs));
  return parts.map(encodeURIComponent).join("/") + (search && `?${search}`);
}

export const link = (parts, query) => `#/${path(parts, query)}`;
export const streamLink = ({ monitor, stream }) => link(["streams", monitor, stream]);
export const alarmLink = ({ id }) => link(["alarms", id]);

export function here() {
  const [, names, search] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/);
  const parts = names.split("/").filter(Boolean).map(decoded);
  return { parts, query: Object.fromEntries(new URLSearchParams(search)) };
}

/** Change some parameters, without a new entry in the browser's history. */
export function amend(changes) {
  const { parts, query } = here();
  history.replaceState(null, "", link(parts, { ...query, ...changes }));
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
