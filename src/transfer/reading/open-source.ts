import { createReadStream, createWriteStream } from 'node:fs';
import { access, constants, mkdtemp, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { SetupError } from '../../errors/setup-error';
import { openCsv } from '../csv/source';
import type { Format } from '../formats';
import { JsonSource } from '../json/source';
import type { ImportOptions } from '../options';
import { openParquet } from '../parquet/source';
import type { Spellings } from '../values/spellings';
import type { Header } from './header';
import type { Source } from './source';

export async function openSource(
  path: string,
  format: Format,
  header: Header,
  spellings: Spellings,
  options: ImportOptions,
): Promise<Source> {
  const { dialect } = options;
  if (dialect && (format === 'parquet' || (dialect === 'mongodb') === (format === 'csv'))) {
    throw new SetupError(
      `--dialect ${dialect} is for ${dialect === 'mongodb' ? 'JSON' : 'delimited text'}, and the file is ${format}.`,
    );
  }
  if (format === 'csv') return openCsv(path, header, spellings, options);
  if (format !== 'parquet') return new JsonSource(path, format, header, spellings, options);
  return openParquet(path, header, spellings, options);
}

/**
 * An import may read its file twice, so a pipe, or `-` for standard input, is first copied to a
 * temporary one.
 */
export async function withRereadable<T>(
  file: string,
  signal: AbortSignal | undefined,
  work: (path: string) => Promise<T>,
): Promise<T> {
  if (file !== '-' && (await isPlainFile(file))) return work(file);
  const folder = await mkdtemp(join(tmpdir(), 'storeweave-'));
  try {
    const path = join(folder, 'input');
    await pipeline(file === '-' ? process.stdin : createReadStream(file), createWriteStream(path), {
      signal,
    }).catch((error: unknown) => {
      signal?.throwIfAborted();
      throw error;
    });
    return await work(path);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

async function isPlainFile(file: string): Promise<boolean> {
  const stats = await access(file, constants.R_OK).then(
    () => stat(file),
    ({ code }: NodeJS.ErrnoException) => {
      throw new SetupError(
        code === 'EACCES' ? `You may not read "${file}".` : `There is no file "${file}".`,
      );
    },
  );
  if (stats.isDirectory()) {
    throw new SetupError(`"${file}" is a folder. Import its files one by one, parents first.`);
  }
  return stats.isFile();
}
