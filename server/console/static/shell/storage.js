// Browser storage. The console also works if the browser blocks it.

/** @typedef {"localStorage" | "sessionStorage"} StorageArea */

/** @type {(area: StorageArea, name: string) => any} */
export function readStorage(area, name) {
  try {
    return JSON.parse(window[area].getItem(`orderwire.${name}`) ?? "null") ?? undefined;
  } catch {
    return undefined;
  }
}

/** @type {(area: StorageArea, name: string, value: unknown) => void} An undefined `value` removes the entry. */
export function writeStorage(area, name, value) {
  try {
    if (value === undefined) window[area].removeItem(`orderwire.${name}`);
    else window[area].setItem(`orderwire.${name}`, JSON.stringify(value));
  } catch {
    // Storage is blocked, so the value is lost on reload.
  }
}
