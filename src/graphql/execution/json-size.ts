import { isWide } from '../../query/memory/sizes';

export interface JsonSize {
  readonly bytes: number;
  /** The memory that the text takes as a string. */
  readonly heapBytes: number;
}

/** An escape such as `\u0001` takes six bytes for one character. */
const WORST_GROWTH = 6;
/** A response up to this size is only estimated, without scanning its characters. */
const ESTIMATED_BYTES = 4 * 2 ** 20;
const ESTIMATED_NUMBER_BYTES = 5;
const NOT_PLAIN_ASCII = /[^ !#-[\]-~]/;

/**
 * The size of a value as JSON, found without building the text. It stops counting once it is past
 * `maxBytes`.
 */
export function jsonSizeOf(value: unknown, maxBytes: number): JsonSize {
  const estimable = Math.min(ESTIMATED_BYTES, maxBytes / WORST_GROWTH);
  const estimate = new JsonCounter(estimable, false).count(value);
  return estimate.bytes <= estimable ? estimate : new JsonCounter(maxBytes, true).count(value);
}

class JsonCounter {
  private bytes = 0;
  /** The bytes of UTF-8 beyond one for each character. */
  private surplus = 0;
  private hasWideText = false;

  constructor(
    private readonly maxBytes: number,
    private readonly isExact: boolean,
  ) {}

  count(value: unknown): JsonSize {
    this.add(value);
    const { bytes } = this;
    const length = bytes - this.surplus;
    return { bytes, heapBytes: this.hasWideText ? 2 * length : length };
  }

  private add(value: unknown): void {
    if (typeof value === 'string') this.addText(value);
    else if (typeof value === 'object' && value !== null) {
      this.addObject(value as Record<string, unknown>);
    } else this.bytes += this.isExact ? String(value).length : ESTIMATED_NUMBER_BYTES;
  }

  /** Each member is followed by one character: a comma, or the closing bracket. */
  private addObject(value: Record<string, unknown>): void {
    if (typeof value.toJSON === 'function') return this.add((value.toJSON as () => unknown)());
    const start = ++this.bytes;
    if (Array.isArray(value)) {
      for (let index = 0; index < value.length && this.bytes <= this.maxBytes; index++) {
        this.add(value[index]);
        this.bytes++;
      }
    } else {
      for (const name in value) {
        this.addText(name);
        this.add(value[name]);
        this.bytes += 2;
        if (this.bytes > this.maxBytes) break;
      }
    }
    if (this.bytes === start) this.bytes++;
  }

  private addText(text: string): void {
    if (!this.isExact || !NOT_PLAIN_ASCII.test(text)) {
      this.bytes += text.length + 2;
      return;
    }
    const quoted = JSON.stringify(text);
    const bytes = Buffer.byteLength(quoted);
    this.bytes += bytes;
    this.surplus += bytes - quoted.length;
    this.hasWideText ||= isWide(text);
  }
}
