// Draws pixel-aligned shapes and text on a canvas, in CSS pixels and the style sheet's colors.

/** @typedef {"panel" | "line" | "text" | "muted" | "up" | "down" | "own-buy" | "own-sell"} Color */

export class Canvas {
  #context;
  #style;
  #scale = window.devicePixelRatio;
  /** @type {Map<Color, string>} */
  #colors = new Map();

  /** @param {HTMLCanvasElement} canvas Resized to its CSS box and cleared. */
  constructor(canvas) {
    this.width = canvas.clientWidth;
    this.height = canvas.clientHeight;
    const [width, height] = [Math.round(this.width * this.#scale), Math.round(this.height * this.#scale)];
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    this.#style = getComputedStyle(canvas);
    this.em = Number.parseFloat(this.#style.fontSize);
    this.#context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    this.#context.setTransform(this.#scale, 0, 0, this.#scale, 0, 0);
    this.#context.clearRect(0, 0, this.width, this.height);
    this.#context.font = `${this.#style.fontSize} ${this.#style.fontFamily}`;
    this.#context.textBaseline = "middle";
  }

  /** @param {Color} color */
  #setColor(color, opacity = 1) {
    if (!this.#colors.has(color)) this.#colors.set(color, this.#style.getPropertyValue(`--${color}`));
    this.#context.fillStyle = this.#context.strokeStyle = this.#colors.get(color) ?? "";
    this.#context.globalAlpha = opacity;
  }

  /** @param {number} pixels */
  #snap(pixels) {
    return Math.round(pixels * this.#scale) / this.#scale;
  }

  /** @type {(color: Color, x: number, y: number, width: number, height: number, opacity?: number) => void} */
  drawRect(color, x, y, width, height, opacity) {
    this.#setColor(color, opacity);
    this.#context.fillRect(this.#snap(x), this.#snap(y), this.#snap(width), this.#snap(Math.max(1, height)));
  }

  /** @type {(color: Color, from: [number, number], to: [number, number]) => void} */
  drawDashedLine(color, from, to) {
    const context = this.#context;
    this.#setColor(color, 0.7);
    context.lineWidth = 1;
    context.setLineDash([3, 3]);
    context.beginPath();
    context.moveTo(this.#snap(from[0]) + 0.5, this.#snap(from[1]) + 0.5);
    context.lineTo(this.#snap(to[0]) + 0.5, this.#snap(to[1]) + 0.5);
    context.stroke();
    context.setLineDash([]);
  }

  /** @type {(color: Color, x: number, y: number, height: number) => void} A negative height points down. */
  drawTriangle(color, x, y, height) {
    const context = this.#context;
    context.beginPath();
    context.moveTo(x, y);
    context.lineTo(x - height * 0.6, y + height);
    context.lineTo(x + height * 0.6, y + height);
    context.closePath();
    this.#setColor("panel");
    context.lineWidth = 2;
    context.stroke();
    this.#setColor(color);
    context.fill();
  }

  /** @param {string} text */
  measureText(text) {
    return this.#context.measureText(text).width;
  }

  /** @type {(color: Color, text: string, x: number, y: number) => void} `x` is the left edge, `y` the center. */
  drawText(color, text, x, y) {
    this.#setColor(color);
    this.#context.fillText(text, x, y);
  }

  /** @type {(color: Color, text: string, x: number, y: number) => void} Draws `text` on a solid background. */
  drawTag(color, text, x, y) {
    this.drawRect(color, x, y - 0.8 * this.em, this.measureText(text) + this.em, 1.6 * this.em);
    this.drawText("panel", text, x + this.em / 2, y);
  }

  /** @type {(color: Color, text: string, x: number, y: number) => void} Draws `text` on a tinted background. */
  drawTintedTag(color, text, x, y) {
    const [top, width, height] = [y - 0.8 * this.em, this.measureText(text) + this.em, 1.6 * this.em];
    this.drawRect("panel", x, top, width, height);
    this.drawRect(color, x, top, width, height, 0.16);
    this.drawText(color, text, x + this.em / 2, y);
  }
}
