import { randomBytes } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { mkdir, open, realpath, rename, rm, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { messageOf } from '../errors/message-of';
import { SetupError } from '../errors/setup-error';
import type { Row } from '../model/model';
import { csvChunks } from './csv/chunks';
import type { FileColumn } from './file-column';
import { extensionOf, formatOf, type Format } from './formats';
import { jsonChunks } from './json/chunks';
import { parquetChunks } from './parquet/chunks';

export interface WriteOptions {
  readonly format?: Format;
  readonly delimiter?: string;
  /** Excel needs a byte-order mark to see that CSV is UTF-8. */
  readonly bom?: boolean;
}

type Chunks = AsyncIterable<string | Uint8Array>;

/**
 * Writes canonical rows to a file, which is replaced only once all of them are on disk. `-` is
 * standard output.
 */
export async function writeRows(
  file: string,
  columns: readonly FileColumn[],
  batches: AsyncIterable<readonly Row[]>,
  options: WriteOptions = {},
): Promise<void> {
  const format = formatOf(file, options.format);
  const isGzip = /\.gz$/i.test(file);
  if (isGzip && format === 'parquet') {
    throw new SetupError('Parquet is compressed already. Leave out ".gz".');
  }
  const delimiter = options.delimiter ?? (extensionOf(file) === '.tsv' ? '\t' : ',');
  let chunks: Chunks;
  if (format === 'parquet') chunks = parquetChunks(columns, batches);
  else if (format === 'csv') chunks = csvChunks(columns, batches, { ...options, delimiter });
  else chunks = jsonChunks(columns, batches, format === 'jsonl');
  if (file === '-') return pipeline(chunks, process.stdout, { end: false });
  try {
    await replaceFile(file, (output) =>
      isGzip ? pipeline(chunks, createGzip(), output) : pipeline(chunks, output),
    );
  } catch (error) {
    if (!(error as NodeJS.ErrnoException).syscall) throw error;
    throw new SetupError(
      `"${file}" cannot be written: ${messageOf(error).replace(/, \w+ '.*/, '')}.`,
      {
        cause: error,
      },
    );
  }
}

async function replaceFile(
  file: string,
  write: (output: NodeJS.WritableStream) => Promise<void>,
): Promise<void> {
  const existing = await stat(file).catch(() => undefined);
  // A pipe or device must not be swapped for a file.
  if (existing && !existing.isFile()) return write(createWriteStream(file));
  const target = existing ? await realpath(file) : file;
  await mkdir(dirname(target), { recursive: true });
  const partial = `${target}.${randomBytes(4).toString('hex')}.partial`;
  const handle = await open(partial, 'wx', existing?.mode);
  try {
    await write(handle.createWriteStream({ flush: true }));
    await rename(partial, target);
  } finally {
    await handle.close();
    await rm(partial, { force: true });
  }
}
