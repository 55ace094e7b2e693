// SHA-256 (FIPS 180-4) and HMAC (RFC 2104). Browsers withhold `crypto.subtle` on plain HTTP beyond localhost.

const BLOCK_BYTES = 64;

/** @param {number} count */
function generatePrimes(count) {
  /** @type {bigint[]} */
  const primes = [];
  for (let candidate = 2n; primes.length < count; candidate++) {
    if (primes.every((prime) => candidate % prime !== 0n)) primes.push(candidate);
  }
  return primes;
}

/**
 * Returns the first 32 fractional bits of the `degree`-th root of `prime`, which define the standard's constants.
 * @param {bigint} prime
 * @param {bigint} degree
 */
function getRootFraction(prime, degree) {
  const scaled = prime << (32n * degree);
  let root = 0n;
  for (let bit = 1n << 40n; bit > 0n; bit >>= 1n) {
    if ((root | bit) ** degree <= scaled) root |= bit;
  }
  return Number(root & 0xffffffffn);
}

const INITIAL_STATE = generatePrimes(8).map((prime) => getRootFraction(prime, 2n));
const ROUND_CONSTANTS = generatePrimes(64).map((prime) => getRootFraction(prime, 3n));

/** @type {(word: number, bits: number) => number} */
const rotate = (word, bits) => (word >>> bits) | (word << (32 - bits));

/** @param {DataView} block */
function buildSchedule(block) {
  const schedule = new Uint32Array(64);
  for (let i = 0; i < 16; i++) schedule[i] = block.getUint32(4 * i);
  for (let i = 16; i < 64; i++) {
    const [w15, w2] = [schedule[i - 15], schedule[i - 2]];
    const mixed = (rotate(w15, 7) ^ rotate(w15, 18) ^ (w15 >>> 3)) + (rotate(w2, 17) ^ rotate(w2, 19) ^ (w2 >>> 10));
    schedule[i] = schedule[i - 16] + schedule[i - 7] + mixed;
  }
  return schedule;
}

/**
 * @param {number[]} state
 * @param {DataView} block
 */
function compress(state, block) {
  let working = state;
  for (const [i, word] of buildSchedule(block).entries()) {
    const [a, b, c, d, e, f, g, h] = working;
    const t1 = h + (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + ((e & f) ^ (~e & g)) + ROUND_CONSTANTS[i] + word;
    const t2 = (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + ((a & b) ^ (a & c) ^ (b & c));
    working = [(t1 + t2) | 0, a, b, c, (d + t1) | 0, e, f, g];
  }
  return state.map((word, i) => (word + working[i]) | 0);
}

/** @param {ArrayLike<number>} message */
function sha256(message) {
  const padded = new Uint8Array(Math.ceil((message.length + 9) / BLOCK_BYTES) * BLOCK_BYTES);
  padded.set(message);
  padded[message.length] = 0x80;
  new DataView(padded.buffer).setBigUint64(padded.length - 8, BigInt(8 * message.length));
  let state = INITIAL_STATE;
  for (let start = 0; start < padded.length; start += BLOCK_BYTES) {
    state = compress(state, new DataView(padded.buffer, start, BLOCK_BYTES));
  }
  return state.flatMap((word) => [24, 16, 8, 0].map((shift) => (word >>> shift) & 0xff));
}

/** @param {Iterable<number>} bytes */
export const toHex = (bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");

/**
 * @param {string} secret
 * @param {string} text
 */
export function hmacSha256(secret, text) {
  const encoder = new TextEncoder();
  const secretBytes = encoder.encode(secret);
  const key = new Uint8Array(BLOCK_BYTES);
  key.set(secretBytes.length > BLOCK_BYTES ? sha256(secretBytes) : secretBytes);
  const inner = sha256([...key.map((byte) => byte ^ 0x36), ...encoder.encode(text)]);
  return toHex(sha256([...key.map((byte) => byte ^ 0x5c), ...inner]));
}
