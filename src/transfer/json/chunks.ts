import type { Row } from '../../model/model';
import { toJsonValue } from '../../model/values/json-form';
import { textChunks } from '../../query/text-chunks';
import type { FileColumn } from '../file-column';

/** Values are spelled as in GraphQL, so bigints and decimals are strings that no reader rounds. */
export async function* jsonChunks(
  columns: readonly FileColumn[],
  batches: AsyncIterable<readonly Row[]>,
  asLines: boolean,
): AsyncGenerator<string> {
  const textOf = (row: Row): string => {
    const json: Row = {};
    for (const column of columns) json[column.property] = toJsonValue(column, row[column.property] ?? null);
    return JSON.stringify(json);
  };
  if (asLines) return yield* textChunks(batches, (row) => `${textOf(row)}\n`);
  let count = 0;
  yield* textChunks(batches, (row) => (count++ === 0 ? '[\n' : ',\n') + textOf(row));
  yield count === 0 ? '[]\n' : '\n]\n';
}
