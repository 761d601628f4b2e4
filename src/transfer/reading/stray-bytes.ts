import { isUtf8 } from 'node:buffer';

/*
 * MySQL writes binary columns as they are, between text in UTF-8. Bytes that are not UTF-8 are kept as lone
 * surrogates, as by Python's "surrogateescape", so that a cell can be turned back into its bytes.
 */
const FIRST_STRAY = 0xdc00;
const STRAY_BYTES = /([\udc80-\udcff]+)/u;

export class StrayBytesDecoder {
  private rest: Buffer = Buffer.alloc(0);

  write(more: Buffer): string {
    const bytes = Buffer.concat([this.rest, more]);
    // A character is never cut in two after an ASCII byte.
    const end = bytes.findLastIndex((byte) => byte < 0x80) + 1;
    this.rest = bytes.subarray(end);
    return decode(bytes.subarray(0, end));
  }

  end(): string {
    return decode(this.rest);
  }
}

function decode(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return bytes.toString('latin1').replace(/[\x80-\xff]+/g, (run) => {
    const part = Buffer.from(run, 'latin1');
    return isUtf8(part)
      ? part.toString()
      : Array.from(part, (byte) => String.fromCharCode(FIRST_STRAY + byte)).join('');
  });
}

export function hasStrayBytes(text: string): boolean {
  return STRAY_BYTES.test(text);
}

/** The bytes that the text was decoded from. */
export function originalBytes(text: string): Buffer {
  const parts = text
    .split(STRAY_BYTES)
    .map((part, index) =>
      index % 2 === 0
        ? Buffer.from(part)
        : Uint8Array.from(part, (stray) => stray.charCodeAt(0) - FIRST_STRAY),
    );
  return Buffer.concat(parts);
}
