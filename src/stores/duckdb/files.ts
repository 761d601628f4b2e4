import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import type { DuckdbDialect } from './dialect';

/** An open database, and what the stores that share it have to agree on. */
export interface OpenFile {
  readonly instance: DuckDBInstance;
  readonly readOnly: boolean;
  /**
   * Whether a write transaction is open. DuckDB would allow several, and fail all but one at their
   * commit.
   */
  writing: boolean;
  /** The cached dialect. It is cleared when a table changes, which no other process can cause. */
  dialect?: Promise<DuckdbDialect>;
}

export interface FileHandle {
  readonly file: OpenFile;
  release(): void;
}

/** Extensions beyond the built-in ones would be fetched from the internet. */
const OPTIONS = { autoinstall_known_extensions: 'false', autoload_known_extensions: 'false' };

const opened = new Map<string | symbol, { readonly file: Promise<OpenFile>; users: number }>();

/**
 * Opens a file, or shares the open instance. File locks keep out only other processes, so a second
 * instance in this process would corrupt the file.
 */
export async function openFile(
  path: string | undefined,
  readOnly: boolean,
  options: Readonly<Record<string, unknown>> = {},
): Promise<FileHandle> {
  const id = path === undefined ? Symbol() : realPathOf(path);
  const entry = opened.get(id) ?? { file: create(id, readOnly, options), users: 0 };
  opened.set(id, entry);
  entry.users++;
  try {
    const file = await entry.file;
    const release = (): void => {
      if (--entry.users > 0) return;
      opened.delete(id);
      file.instance.closeSync();
    };
    return { file, release };
  } catch (error) {
    if (opened.get(id) === entry) opened.delete(id);
    throw error;
  }
}

async function create(
  id: string | symbol,
  readOnly: boolean,
  given: Record<string, unknown>,
): Promise<OpenFile> {
  const options = {
    ...OPTIONS,
    ...Object.fromEntries(Object.entries(given).map(([key, value]) => [key, String(value)])),
  };
  if (typeof id === 'symbol') {
    return {
      instance: await DuckDBInstance.create(':memory:', options),
      readOnly: false,
      writing: false,
    };
  }
  const instance = await DuckDBInstance.create(id, {
    ...options,
    ...(readOnly && { access_mode: 'READ_ONLY' }),
  });
  return { instance, readOnly, writing: false };
}

function realPathOf(path: string): string {
  return existsSync(path) ? realpathSync(path) : join(realpathSync(dirname(path)), basename(path));
}
