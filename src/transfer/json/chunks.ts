import type { Row } from '../../model/model';
import { toJsonValue } from '../../model/values/json-form';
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
  let opening = '[\n';
  for await (const rows of batches) {
    if (rows.length === 0) continue;
    yield asLines ? `${rows.map(textOf).join('\n')}\n` : opening + rows.map(textOf).join(',\n');
    opening = ',\n';
  }
  if (!asLines) yield opening === '[\n' ? '[]\n' : '\n]\n';
}
