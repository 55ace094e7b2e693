const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/**
 * Parses `text`, with every number as a string. `JSON.parse` alone would round prices, ids and nanoseconds.
 * @param {string} text
 * @returns {any}
 */
export function parseLossless(text) {
  return JSON.parse(text.replace(STRING_OR_NUMBER, (token) => (token[0] === '"' ? token : `"${token}"`)));
}
