import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';

/** Encodings by their byte-order mark, in hexadecimal. */
const MARKS = {
  efbbbf: 'utf8',
  fffe0000: 'utf32le',
  '0000feff': 'utf32be',
  fffe: 'utf16le',
  feff: 'utf16be',
};

/** The encoding that a byte-order mark names. */
export function markedEncoding(start: Buffer): string | undefined {
  const hex = start.toString('hex', 0, 4);
  return Object.entries(MARKS).find(([mark]) => hex.startsWith(mark))?.[1];
}

/**
 * Without a byte-order mark, UTF-16 is recognised by the zero bytes in its first two characters.
 * Anything else is assumed to be UTF-8.
 */
export function detectEncoding(start: Buffer): string {
  const marked = markedEncoding(start);
  if (marked) return marked;
  const hex = start.toString('hex', 0, 4);
  if (/^(?:(?!00)..00){2}/.test(hex)) return 'utf16le';
  return /^(?:00(?!00)..){2}/.test(hex) ? 'utf16be' : 'utf8';
}

/**
 * A file's text with no byte-order mark, however an editor or a shell saved it. Bad bytes become
 * U+FFFD.
 */
export function decodeText(bytes: Buffer): string {
  return iconv.decode(bytes, detectEncoding(bytes) as iconv.Encoding).replace(/^\uFEFF+/, '');
}

/** The number of the first line that is not valid UTF-8, as in a damaged or legacy-encoded file. */
export function undecodableLine(bytes: Buffer): number | undefined {
  if (detectEncoding(bytes) !== 'utf8' || isUtf8(bytes)) return undefined;
  const lines = bytes.toString('latin1').split(/\r\n?|\n/);
  return lines.findIndex((line) => !isUtf8(Buffer.from(line, 'latin1'))) + 1;
}

/** Parses a JSON file, and rejects one that cannot be decoded without loss. */
export function parseJsonFile(bytes: Buffer): unknown {
  const line = undecodableLine(bytes);
  if (line !== undefined) throw new Error(`line ${line} is not UTF-8 text. Save the file as UTF-8`);
  return JSON.parse(decodeText(bytes));
}
