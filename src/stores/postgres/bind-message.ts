const BIND = 0x42;
/**
 * Up to this length, copying ASCII in a loop is faster than the two native calls that measure and
 * write a string.
 */
const SHORT_TEXT = 40;

/**
 * The protocol's Bind message, with parameters and results as text. The driver's own is slow for
 * inserts, whose parameters are many and short.
 */
export function bindMessage(statement: string, values: readonly unknown[]): Buffer {
  let room = 13 + statement.length;
  const texts = values.map((value) => {
    const text = textOf(value);
    room +=
      4 +
      (text === null ? 0 : text.length > SHORT_TEXT ? Buffer.byteLength(text) : 3 * text.length);
    return text;
  });
  const message = Buffer.allocUnsafe(room);
  message[0] = BIND;
  // The unnamed portal, the statement, and no format codes.
  let end = message.writeUInt8(0, 5);
  end += writeText(message, statement, end);
  end = message.writeUInt16BE(texts.length, message.writeUIntBE(0, end, 3));
  for (const text of texts) {
    const length = text === null ? 0 : writeText(message, text, end + 4);
    end = message.writeInt32BE(text === null ? -1 : length, end) + length;
  }
  end = message.writeUInt16BE(0, end);
  message.writeInt32BE(end - 1, 1);
  return message.subarray(0, end);
}

function textOf(value: unknown): string | null {
  if (typeof value === 'string') return value;
  if (typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean') {
    return String(value);
  }
  if (value === null || value === undefined) return null;
  throw new TypeError('A parameter has to be encoded as text first.');
}

/** Returns the number of bytes written. */
function writeText(target: Buffer, text: string, start: number): number {
  if (text.length > SHORT_TEXT) return target.write(text, start);
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code > 0x7f) return target.write(text, start);
    target[start + index] = code;
  }
  return text.length;
}
