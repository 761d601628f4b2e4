import type { Row } from '../../model/model';
import type { FileColumn } from '../file-column';
import { parquetColumn } from './write-values';

/** A row group ends at whichever comes first. */
const GROUP = { rows: 50_000, bytes: 16 * 1024 * 1024 };

/** A Parquet file's bytes, one row group at a time. */
export async function* parquetChunks(
  columns: readonly FileColumn[],
  batches: AsyncIterable<readonly Row[]>,
): AsyncGenerator<Uint8Array> {
  const { ByteWriter, ParquetWriter } = await import('hyparquet-writer');
  const parts = columns.map((column) => ({
    name: column.property,
    data: [] as unknown[],
    ...parquetColumn(column),
  }));
  const schema = [
    { name: 'root', num_children: columns.length },
    ...parts.flatMap(({ elements }) => elements),
  ];
  const bytes = new ByteWriter();
  const writer = new ParquetWriter({ writer: bytes, schema });
  let rows = 0;
  let size = 0;

  const flush = async (): Promise<void> => {
    if (rows > 0) {
      await writer.write({
        columnData: parts.map(({ name, data }) => ({ name, data })),
        rowGroupSize: rows,
      });
    }
    for (const part of parts) part.data = [];
    rows = 0;
    size = 0;
  };
  const drain = (): Uint8Array => {
    const written = new Uint8Array(bytes.buffer.slice(0, bytes.index));
    bytes.index = 0;
    return written;
  };

  for await (const batch of batches) {
    for (const row of batch) {
      for (const { name, data, encode } of parts) {
        data.push(encode(row[name]));
        size += sizeOf(row[name]);
      }
      rows++;
      if (rows < GROUP.rows && size < GROUP.bytes) continue;
      await flush();
      yield drain();
    }
  }
  await flush();
  await writer.finish();
  yield drain();
}

function sizeOf(value: unknown): number {
  if (typeof value === 'string' || value instanceof Uint8Array) return value.length + 16;
  if (value === null || typeof value !== 'object') return 16;
  return Object.values(value).reduce((sum: number, item) => sum + sizeOf(item), 16);
}
