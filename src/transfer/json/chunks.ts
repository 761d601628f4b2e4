import type { Row } from '../../model/model';
import { textChunks } from '../../query/text-chunks';
import type { FileColumn } from '../file-column';
import { jsonWriterOf } from '../values/file-types';

/** Values are spelled as in GraphQL, so bigints and decimals are strings that no reader rounds. */
export async function* jsonChunks(
  columns: readonly FileColumn[],
  batches: AsyncIterable<readonly Row[]>,
  asLines: boolean,
): AsyncGenerator<string> {
  const writers = columns.map((column) => ({
    property: column.property,
    write: jsonWriterOf(column),
  }));
  const textOf = (row: Row): string => {
    const json: Row = {};
    for (const { property, write } of writers) json[property] = write(row[property] ?? null);
    return JSON.stringify(json);
  };
  if (asLines) return yield* textChunks(batches, (row) => `${textOf(row)}\n`);
  let count = 0;
  yield* textChunks(batches, (row) => (count++ === 0 ? '[\n' : ',\n') + textOf(row));
  yield count === 0 ? '[]\n' : '\n]\n';
}
