import { createReadStream, createWriteStream } from 'node:fs';
import { readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGunzip, createGzip } from 'node:zlib';
import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import type { EntityModel, Row } from '../../model/model';
import { fromJsonRow, toJsonRow } from '../../model/values/json-form';
import { BATCH_BYTES } from '../../query/memory/sizes';
import { textChunks } from '../../query/text-chunks';
import { parseJsonFile } from '../../text/text-file';
import { BATCH_ROWS } from '../apply/rows';
import type { HistoryEntry } from '../state/state-table';
import type { Operation } from '../structure/operation';
import type { Table, TableAddress } from '../structure/table';

const FORMAT = 1;
const PRIVATE = { mode: 0o600, flush: true };

export interface SavedTable {
  readonly table: Table;
  readonly file: string;
  readonly rows: number;
  /** The last value of the table's key counter. */
  readonly lastKey?: string;
}

/** What a backup holds. It is rewritten after each table, and before that table is changed. */
export interface Manifest {
  readonly history: readonly HistoryEntry[];
  readonly saved: SavedTable[];
  /** Tables that did not exist yet. */
  readonly absent: TableAddress[];
  /** The renames that the run made, in order. */
  readonly renames: Operation[];
  /** The tables and stores that the run changed but that are not in the backup. */
  readonly unsaved: string[];
  /** References from other tables that a restore has dropped and has yet to add again. */
  detached?: Operation[];
}

export async function writeManifest(folder: string, manifest: Manifest): Promise<void> {
  const path = join(folder, 'manifest.json');
  await writeFile(`${path}.new`, JSON.stringify({ format: FORMAT, ...manifest }), PRIVATE);
  await rename(`${path}.new`, path);
}

export async function readManifest(folder: string): Promise<Manifest> {
  try {
    const manifest = parseJsonFile(await readFile(join(folder, 'manifest.json'))) as Manifest & {
      format: number;
    };
    if (manifest.format === FORMAT) return manifest;
    throw new Error('it was made by another version of Storeweave');
  } catch (error) {
    throw new SetupError(`${folder} is not a backup that can be read: ${messageOf(error)}.`);
  }
}

/** Writes gzipped JSON Lines, and returns the number of rows. */
export async function writeRows(
  path: string,
  entity: EntityModel,
  batches: AsyncIterable<Row[]>,
): Promise<number> {
  let count = 0;
  const lines = textChunks(batches, (row) => {
    count++;
    return `${JSON.stringify(toJsonRow(entity, row))}\n`;
  });
  await pipeline(lines, createGzip({ level: 1 }), createWriteStream(path, PRIVATE));
  return count;
}

export async function* readRows(path: string, entity: EntityModel): AsyncGenerator<Row[]> {
  const input = createGunzip();
  // A failure on the way destroys `input`, and so ends the loop below with that error.
  pipeline(createReadStream(path), input).catch(() => undefined);
  let batch: Row[] = [];
  let length = 0;
  for await (const line of linesOf(input.setEncoding('utf8'))) {
    batch.push(fromJsonRow(entity, JSON.parse(line) as Row));
    length += line.length;
    if (batch.length < BATCH_ROWS && length < BATCH_BYTES) continue;
    yield batch;
    batch = [];
    length = 0;
  }
  if (batch.length > 0) yield batch;
}

/**
 * Splits at line feeds alone: `readline` would also split at separators that JSON leaves in
 * strings.
 */
async function* linesOf(chunks: AsyncIterable<string>): AsyncGenerator<string> {
  let rest = '';
  for await (const chunk of chunks) {
    const lines = chunk.split('\n');
    lines[0] = rest + lines[0];
    rest = lines.pop() as string;
    yield* lines;
  }
}
