import type { Row } from '../model/model';

const CHUNK_CHARACTERS = 1024 * 1024;

/**
 * Joins the rows' texts into pieces of bounded length, however many rows a batch has and however
 * long they are.
 */
export async function* textChunks(
  batches: AsyncIterable<readonly Row[]>,
  textOf: (row: Row) => string,
): AsyncGenerator<string> {
  for await (const rows of batches) {
    let chunk = '';
    for (const row of rows) {
      chunk += textOf(row);
      if (chunk.length < CHUNK_CHARACTERS) continue;
      yield chunk;
      chunk = '';
    }
    if (chunk !== '') yield chunk;
  }
}
