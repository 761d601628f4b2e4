import { isDate } from 'node:util/types';
import type { SchemaTree } from 'hyparquet';
import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import type { ColumnModel } from '../../model/model';
import { chunksOf } from '../../query/lists';
import { BATCH_BYTES, sizeOfRow } from '../../query/memory/sizes';
import type { ImportOptions } from '../options';
import type { Header } from '../reading/header';
import type { Field, RawBatch, Source } from '../reading/source';
import { valueDecoder } from '../values/decoders';
import type { Spellings } from '../values/spellings';
import { converterOf, PARSERS, textOfBytes, withoutDecimals } from './read-values';

/** A row counts as at least this large, so that a batch has at most 1,000 rows. */
const MIN_ROW_BYTES = Math.floor(BATCH_BYTES / 1000);

/** Holds one row group at a time. */
export async function openParquet(
  path: string,
  header: Header,
  spellings: Spellings,
  options: ImportOptions,
): Promise<Source> {
  const [parquet, { compressors }] = await Promise.all([
    import('hyparquet'),
    import('hyparquet-compressors'),
  ]);
  const file = await parquet.asyncBufferFromFile(path);
  const original = await parquet.parquetMetadataAsync(file).catch(unreadable);
  const metadata = { ...original, schema: withoutDecimals(original.schema) };
  const nodes = parquet.parquetSchema(original).children;
  const matches = header.resolve(
    nodes.map(({ element }) => element.name),
    'The file',
  );
  const fields = nodes.flatMap((node, index) =>
    matches[index] ? fieldOf(node, matches[index], spellings, options) : [],
  );
  const total = Number(metadata.num_rows);

  async function* batches(): AsyncGenerator<RawBatch> {
    let rowStart = 0;
    for (const group of metadata.row_groups) {
      const rowEnd = rowStart + Number(group.num_rows);
      let rows: unknown[][] = [];
      const columns = fields.map(({ name }) => name);
      const onComplete = (read: unknown[][]): void => {
        rows = read;
      };
      await parquet
        .parquetRead({
          file,
          metadata,
          compressors,
          parsers: PARSERS,
          utf8: false,
          columns,
          rowStart,
          rowEnd,
          onComplete,
        })
        .catch(unreadable);
      let first = rowStart;
      for (const batch of chunksOf(rows, BATCH_BYTES, (cells) =>
        Math.max(MIN_ROW_BYTES, sizeOfRow(cells)),
      )) {
        const records = batch.map((cells, index) => ({ line: first + index + 1, fields, cells }));
        if (first === 0) for (const record of records) spellings.learnFrom(record);
        first += records.length;
        yield { records, fraction: first / total };
      }
      rowStart = rowEnd;
    }
  }
  return { place: 'row', fields, batches };
}

function fieldOf(
  node: SchemaTree,
  column: ColumnModel,
  spellings: Spellings,
  options: ImportOptions,
): Field {
  const convert = converterOf(node);
  const decode = valueDecoder(column, spellings);
  const logical = node.element.logical_type;
  const isWallTime = logical?.type === 'TIMESTAMP' && !logical.isAdjustedToUTC;
  const adapt = (value: unknown): unknown => {
    // Older writers do not mark their strings.
    if (value instanceof Uint8Array) return column.type === 'bytes' ? value : textOfBytes(value);
    if (isDate(value)) {
      if (column.type === 'timestamp') return isWallTime ? spellings.inZone(value) : value;
      return value.toJSON();
    }
    if (Array.isArray(value)) return value.map(adapt);
    const isStructure = value !== null && typeof value === 'object' && value.constructor === Object;
    return isStructure
      ? Object.fromEntries(Object.entries(value).map(([key, item]) => [key, adapt(item)]))
      : value;
  };
  // As in CSV, NaN is no value unless --null lists other markers.
  const isNull = (cell: unknown): boolean =>
    Number.isNaN(cell) && (options.null?.includes('NaN') ?? true);
  const quoted = (cell: unknown): unknown => adapt(convert(cell));
  return {
    name: node.element.name,
    column,
    quoted,
    decode: (cell) => (isNull(cell) ? null : decode(quoted(cell))),
  };
}

function unreadable(error: unknown): never {
  throw new SetupError(
    `The file is not Parquet, or is damaged or cut short: ${messageOf(error)}.`,
    { cause: error },
  );
}
