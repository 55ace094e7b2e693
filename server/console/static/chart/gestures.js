// Handles mouse, touch and keyboard input on the chart.

import { clamp } from "./viewport.js";

/** @import { Crosshair } from "./renderer.js" */
/** @import { Viewport } from "./viewport.js" */

const ZOOM_PER_KEY = 1.25;
const ZOOM_PER_WHEEL_PIXEL = 0.002;

export class Gestures {
  /** @type {Crosshair | undefined} */
  crosshair;
  #viewport;
  /** @type {Map<number, number>} The `x` of each pointer that is down. */
  #activePointers = new Map();

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {Viewport} viewport
   * @param {() => void} onChange
   */
  constructor(canvas, viewport, onChange) {
    this.#viewport = viewport;
    /** @type {<K extends keyof HTMLElementEventMap>(type: K, handler: (event: HTMLElementEventMap[K]) => void) => void} */
    const listen = (type, handler) => {
      canvas.addEventListener(type, handler, { passive: false });
      canvas.addEventListener(type, onChange, { passive: true });
    };
    listen("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.#activePointers.set(event.pointerId, event.offsetX);
      this.#onPointerMove(event);
    });
    listen("pointermove", (event) => this.#onPointerMove(event));
    listen("lostpointercapture", (event) => this.#activePointers.delete(event.pointerId));
    listen("pointerleave", (event) => event.pointerType !== "touch" && this.#hideCrosshair());
    listen("blur", () => this.#hideCrosshair());
    listen("wheel", (event) => this.#onWheel(event));
    listen("dblclick", () => viewport.reset());
    listen("keydown", (event) => this.#onKeyDown(event));
  }

  #hideCrosshair() {
    this.crosshair = undefined;
  }

  /** @param {PointerEvent} event */
  #onPointerMove({ pointerId, offsetX: x, offsetY: y }) {
    this.crosshair = { x, y };
    const previous = this.#activePointers.get(pointerId);
    if (previous === undefined) return;
    const otherX = [...this.#activePointers].find(([id]) => id !== pointerId)?.[1];
    /** @param {number} from */
    const getDistance = (from) => Math.max(20, Math.abs(from - (otherX ?? 0)));
    if (otherX === undefined) this.#viewport.pan(x - previous);
    else this.#viewport.zoom(getDistance(x) / getDistance(previous), otherX);
    this.#activePointers.set(pointerId, x);
  }

  /** @param {WheelEvent} event */
  #onWheel(event) {
    event.preventDefault();
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) this.#viewport.pan(-event.deltaX);
    else this.#viewport.zoom(Math.exp(-event.deltaY * ZOOM_PER_WHEEL_PIXEL), event.offsetX);
  }

  /** @param {KeyboardEvent} event */
  #onKeyDown(event) {
    const viewport = this.#viewport;
    const zoomIn = () => viewport.zoom(ZOOM_PER_KEY, viewport.width / 2);
    const handler = {
      ArrowLeft: () => this.#moveCrosshair(-1),
      ArrowRight: () => this.#moveCrosshair(1),
      PageUp: () => viewport.pan(viewport.width / 2),
      PageDown: () => viewport.pan(-viewport.width / 2),
      "+": zoomIn,
      "=": zoomIn,
      "-": () => viewport.zoom(1 / ZOOM_PER_KEY, viewport.width / 2),
      End: () => viewport.reset(),
      Escape: () => this.#hideCrosshair(),
    }[event.key];
    if (!handler || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    handler();
  }

  /** @param {number} barCount The distance to move. The view pans when the crosshair reaches an edge. */
  #moveCrosshair(barCount) {
    const viewport = this.#viewport;
    const from = this.crosshair ? viewport.toIndex(this.crosshair.x) : viewport.range.end;
    const index = clamp(from + barCount, 0, viewport.bars.length - 1);
    const x = viewport.toX(index);
    viewport.pan(clamp(x, viewport.barSpacing, viewport.width - viewport.barSpacing) - x);
    this.crosshair = { x: viewport.toX(index) };
  }
}
