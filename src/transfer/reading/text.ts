import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { pipeline, type Readable } from 'node:stream';
import { StringDecoder } from 'node:string_decoder';
import { createGunzip } from 'node:zlib';
import iconv from 'iconv-lite';
import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import { detectEncoding, markedEncoding } from '../../text/text-file';
import { shown } from '../problems';
import { countLines } from './source';
import { StrayBytesDecoder } from './stray-bytes';

export interface TextChunk {
  readonly text: string;
  readonly fraction: number;
}

/** Small enough for a chunk's rows to die young, which keeps garbage collection cheap. */
const CHUNK_BYTES = 64 * 1024;

/** Binary formats that get imported by mistake, by their magic numbers in hexadecimal. */
const NOT_TEXT = {
  '504b0304': 'a workbook or a zip archive. Save or unpack it as CSV',
  d0cf11e0: 'an Excel workbook. Save it as CSV',
  '5041523115': 'a Parquet file. Add --format parquet',
};

/**
 * A file's text, unpacked if it is gzip. A byte-order mark wins over `chosen`, and undecodable
 * bytes are an error unless the file `isBinary` in places.
 */
export async function* readText(
  path: string,
  chosen?: string,
  isBinary = false,
): AsyncGenerator<TextChunk> {
  if (chosen !== undefined && !iconv.encodingExists(chosen)) {
    throw new SetupError(
      `--encoding ${shown(chosen)} is unknown. Use a name such as windows-1252 or shift_jis.`,
    );
  }
  let decoder: Decoder | undefined;
  let started = false;
  for await (const { bytes, fraction } of readBytes(path)) {
    decoder ??= decoderFor(encodingOf(bytes, chosen), isBinary);
    const text = decoder.write(bytes);
    if (text.includes('\uFFFD') && decoder.failed()) throw await undecodable(path, decoder.name);
    yield { text: started ? text : text.replace(/^\uFEFF+/, ''), fraction };
    started = true;
  }
  const rest = decoder?.end();
  if (rest && isBinary) yield { text: rest, fraction: 1 };
  else if (rest) throw await undecodable(path, (decoder as Decoder).name);
}

async function* readBytes(path: string): AsyncGenerator<{ bytes: Buffer; fraction: number }> {
  const handle = await open(path);
  const [{ size }, { buffer }] = await Promise.all([
    handle.stat(),
    handle.read(Buffer.alloc(2), 0, 2, 0),
  ]).finally(() => handle.close());
  const file = createReadStream(path, { highWaterMark: CHUNK_BYTES });
  const isGzip = buffer.toString('hex') === '1f8b';
  const stream: Readable = isGzip
    ? pipeline(file, createGunzip({ chunkSize: CHUNK_BYTES }), () => undefined)
    : file;
  try {
    for await (const bytes of stream) {
      yield { bytes: bytes as Buffer, fraction: file.bytesRead / size };
    }
  } catch (error) {
    throw isGzip
      ? new SetupError(`The gzip file is damaged or cut short: ${messageOf(error)}.`)
      : error;
  }
}

function encodingOf(start: Buffer, chosen: string | undefined): string {
  const hex = start.toString('hex', 0, 5);
  const other = Object.entries(NOT_TEXT).find(([mark]) => hex.startsWith(mark))?.[1];
  if (other) throw new SetupError(`The file is not text: it is ${other}.`);
  return markedEncoding(start) ?? chosen ?? detectEncoding(start);
}

interface Decoder {
  readonly name: string;
  write(bytes: Buffer): string;
  /**
   * Whether a replacement character in the last text came from bad bytes, and not from the file.
   */
  failed(): boolean;
  end(): string | undefined;
}

function decoderFor(name: string, isBinary: boolean): Decoder {
  if (!/^utf-?8$/i.test(name)) {
    const decoder = iconv.getDecoder(name as iconv.Encoding);
    return {
      name,
      write: (bytes) => decoder.write(bytes),
      failed: () => !/^utf/i.test(name),
      end: () => decoder.end(),
    };
  }
  if (isBinary) {
    const decoder = new StrayBytesDecoder();
    return {
      name,
      write: (bytes) => decoder.write(bytes),
      failed: () => false,
      end: () => decoder.end(),
    };
  }
  const decoder = new StringDecoder('utf8');
  let previous: Buffer = Buffer.alloc(0);
  let last: Buffer = Buffer.alloc(0);
  let text = '';
  return {
    name: 'UTF-8',
    write(bytes) {
      previous = last;
      last = bytes;
      text = decoder.write(bytes);
      return text;
    },
    // Valid text encodes back to the bytes that it came from, of which up to three can be in the
    // previous chunk.
    failed: () => !Buffer.concat([previous.subarray(-3), last]).includes(Buffer.from(text)),
    end: () => decoder.end(),
  };
}

async function undecodable(path: string, encoding: string): Promise<SetupError> {
  const isBad = (line: Buffer): boolean =>
    encoding === 'UTF-8'
      ? !isUtf8(line)
      : iconv.decode(line, encoding as iconv.Encoding).includes('\uFFFD');
  let line = 1;
  let rest = '';
  search: for await (const { bytes } of readBytes(path)) {
    const lines = (rest + bytes.toString('latin1')).split(/(?<=\n|\r(?=[^\n]))/);
    rest = lines.pop() ?? '';
    for (const each of lines) {
      if (isBad(Buffer.from(each, 'latin1'))) break search;
      line += countLines(each);
    }
  }
  return new SetupError(
    `Line ${line} is not ${encoding} text. Name the file's encoding: --encoding windows-1252 fits most files ` +
      'from Windows in Western Europe and the Americas. Or save the file as UTF-8. ' +
      'If MySQL wrote it with binary columns, add --dialect mysql.',
  );
}
