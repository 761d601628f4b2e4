/** A shorter body cannot take much memory, so it is not scanned. */
const SMALL_LENGTH = 16 * 1024;
/**
 * A value is parsed, copied when it is coerced to its type, and again when it becomes a filter or a
 * row.
 */
const CONTAINER_BYTES = 250;
const MEMBER_BYTES = 60;
/** The text, and the strings that are parsed out of it. */
const TEXT_COPIES = 2;

const QUOTE = '"'.charCodeAt(0);
const BACKSLASH = '\\'.charCodeAt(0);
const COMMA = ','.charCodeAt(0);
const BRACE = '{'.charCodeAt(0);
const BRACKET = '['.charCodeAt(0);

/**
 * An estimate of the memory that a request's JSON takes once it is parsed, which can be a hundred
 * times its length.
 */
export function parsedSizeOf(json: string): number {
  let bytes = TEXT_COPIES * json.length;
  if (json.length < SMALL_LENGTH) return bytes;
  let isInString = false;
  for (let index = 0; index < json.length; index++) {
    const code = json.charCodeAt(index);
    if (code === QUOTE) isInString = !isInString;
    else if (code === BACKSLASH) index++;
    else if (isInString) continue;
    else if (code === COMMA) bytes += MEMBER_BYTES;
    else if (code === BRACE || code === BRACKET) bytes += CONTAINER_BYTES;
  }
  return bytes;
}
