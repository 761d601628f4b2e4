import type { ColumnModel, Row } from '../../model/model';
import { valuesGetter } from '../../model/values/row-access';
import type { PostgresCodec } from './codecs';

const ESCAPES: Readonly<Record<string, string>> = {
  '\\': '\\\\',
  '\n': '\\n',
  '\r': '\\r',
  '\t': '\\t',
};
const TAB = 9;
const NEWLINE = 10;
const BACKSLASH = 92;
const ZERO = 48;
const DAY_MS = 86_400_000;
/** Above this length, Node's own encoder is faster than a loop. */
const LONG_TEXT = 120;

/**
 * Rows in the text format of `COPY`. Bytes are written directly, as joining strings took half the
 * time of an import.
 */
export class CopyText {
  private bytes = Buffer.allocUnsafe(64 * 1024);
  private length = 0;
  private day = { number: NaN, text: '' };

  private readonly valuesOf: (row: Row) => unknown[];
  /**
   * For each column, whether its codec would only call `String`, which the fast paths below
   * replace.
   */
  private readonly isPlain: readonly boolean[];

  constructor(
    columns: readonly ColumnModel[],
    private readonly codecs: readonly PostgresCodec[],
  ) {
    this.valuesOf = valuesGetter(columns);
    this.isPlain = codecs.map(({ encode }) => encode === String);
  }

  encode(rows: readonly Row[]): Buffer {
    this.length = 0;
    for (const row of rows) {
      const values = this.valuesOf(row);
      for (let index = 0; index < values.length; index++) {
        const value = values[index];
        const codec = this.codecs[index] as PostgresCodec;
        this.reserve(32);
        if (value === null || value === undefined) this.ascii('\\N');
        else if (!this.isPlain[index]) this.encoded(codec, value);
        else if (typeof value === 'string') this.text(value);
        else if (typeof value === 'boolean') this.ascii(value ? 'true' : 'false');
        else if (typeof value === 'number' && value >= 0 && (value | 0) === value) {
          this.whole(value);
        } else this.text(codec.encode(value));
        this.bytes[this.length++] = TAB;
      }
      this.bytes[this.length - 1] = NEWLINE;
    }
    return Buffer.from(this.bytes.subarray(0, this.length));
  }

  private encoded(codec: PostgresCodec, value: unknown): void {
    if (value instanceof Date && value.constructor === Date) this.timestamp(value.getTime());
    else this.text(codec.encode(value));
  }

  private reserve(more: number): void {
    if (this.length + more > this.bytes.length) {
      this.bytes = Buffer.concat([this.bytes], 2 * (this.length + more));
    }
  }

  private ascii(text: string): void {
    const { bytes, length } = this;
    for (let index = 0; index < text.length; index++) {
      bytes[length + index] = text.charCodeAt(index);
    }
    this.length += text.length;
  }

  private text(text: string): void {
    this.reserve(3 * text.length + 1);
    const { bytes } = this;
    let { length } = this;
    let index = 0;
    for (; index < text.length && text.length < LONG_TEXT; index++) {
      const code = text.charCodeAt(index);
      if (code < 32 || code === BACKSLASH || code >= 0xd800) break;
      if (code < 0x80) {
        bytes[length++] = code;
        continue;
      }
      if (code < 0x800) bytes[length++] = 0xc0 | (code >> 6);
      else {
        bytes[length++] = 0xe0 | (code >> 12);
        bytes[length++] = 0x80 | ((code >> 6) & 63);
      }
      bytes[length++] = 0x80 | (code & 63);
    }
    this.length =
      index === text.length ? length : length + bytes.write(escaped(text.slice(index)), length);
  }

  private whole(value: number): void {
    let count = 1;
    for (let limit = 10; value >= limit; limit *= 10) count++;
    this.digits(value, count);
  }

  private digits(value: number, count: number): void {
    let rest = value;
    for (let index = this.length + count - 1; index >= this.length; index--) {
      this.bytes[index] = ZERO + (rest % 10);
      rest = (rest / 10) | 0;
    }
    this.length += count;
  }

  /** Writes the same text as `toISOString`, which is slow. */
  private timestamp(epochMilliseconds: number): void {
    const number = Math.floor(epochMilliseconds / DAY_MS);
    const time = (epochMilliseconds - number * DAY_MS) | 0;
    if (number !== this.day.number) {
      this.day = { number, text: dayText(new Date(epochMilliseconds)) };
    }
    this.ascii(this.day.text);
    this.digits((time / 3_600_000) | 0, 2);
    this.ascii(':');
    this.digits(((time / 60_000) | 0) % 60, 2);
    this.ascii(':');
    this.digits(((time / 1000) | 0) % 60, 2);
    this.ascii('.');
    this.digits(time % 1000, 3);
    this.ascii('Z');
  }
}

function dayText(date: Date): string {
  const padded = (value: number, length: number): string => String(value).padStart(length, '0');
  return `${padded(date.getUTCFullYear(), 4)}-${padded(date.getUTCMonth() + 1, 2)}-${padded(date.getUTCDate(), 2)}T`;
}

function escaped(text: string): string {
  return text.replace(/[\\\n\r\t]/g, (character) => ESCAPES[character] as string);
}
