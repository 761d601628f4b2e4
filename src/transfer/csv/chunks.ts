import type { Row } from '../../model/model';
import { toJsonValue } from '../../model/values/json-form';
import { textChunks } from '../../query/text-chunks';
import type { FileColumn } from '../file-column';
import { PREFIXED_HEX } from '../values/bytes';
import { escapeFormula, MARKER } from './cell-text';

/**
 * Text with any usual delimiter is quoted, since a spreadsheet that splits there could find a cell
 * that starts with a formula. So is text with a backslash, which an import could otherwise take for
 * an escape in a database dump.
 */
const NEEDS_QUOTES = /["\\\r\n,;\t|]|^\s|\s$|^$/;

export async function* csvChunks(
  columns: readonly FileColumn[],
  batches: AsyncIterable<readonly Row[]>,
  { delimiter = ',', bom = false }: { delimiter?: string; bom?: boolean },
): AsyncGenerator<string> {
  const names = columns.map(({ property }) => property);
  const quoted = (text: string, always = false): string =>
    always || NEEDS_QUOTES.test(text) || text.includes(delimiter) ? `"${text.replaceAll('"', '""')}"` : text;
  const cellOf = (column: FileColumn, value: unknown): string => {
    if (value === null || value === undefined) return '';
    const json = toJsonValue(column, value);
    if (column.array || column.type === 'json') return quoted(JSON.stringify(json));
    const text = String(json);
    if (column.type === 'string' || column.type === 'enum' || column.type === 'bytes') {
      const looksHex = column.type === 'bytes' && PREFIXED_HEX.test(text);
      return quoted(escapeFormula(text), looksHex || MARKER.test(text) || text === column.property);
    }
    // Semicolons suggest a locale in which 1.234 means 1234. A trailing zero removes the doubt.
    const isAmbiguous = delimiter === ';' && column.type !== 'time' && /^-?[1-9]\d{0,2}\.\d{3}$/.test(text);
    return quoted(isAmbiguous ? `${text}0` : text);
  };
  yield `${bom ? '\uFEFF' : ''}${names.map((name) => quoted(name)).join(delimiter)}\n`;
  yield* textChunks(
    batches,
    (row) => `${columns.map((column) => cellOf(column, row[column.property])).join(delimiter)}\n`,
  );
}
