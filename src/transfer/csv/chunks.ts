import type { Row } from '../../model/model';
import { typeOf } from '../../model/types/registry';
import { textChunks } from '../../query/text-chunks';
import type { FileColumn } from '../file-column';
import { PREFIXED_HEX } from '../values/bytes';
import { cellKindOf, jsonWriterOf } from '../values/file-types';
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
    always || NEEDS_QUOTES.test(text) || text.includes(delimiter)
      ? `"${text.replaceAll('"', '""')}"`
      : text;
  const writerOf = (column: FileColumn): ((value: unknown) => string) => {
    const kind = cellKindOf(column);
    const { toText } = typeOf(column);
    const toJson = jsonWriterOf(column);
    if (kind === 'document') return (value) => quoted(JSON.stringify(toJson(value)));
    return (value) => {
      const text = toText(value);
      if (kind !== 'token') {
        const looksHex = kind === 'bytes' && PREFIXED_HEX.test(text);
        return quoted(
          escapeFormula(text),
          looksHex || MARKER.test(text) || text === column.property,
        );
      }
      // Between semicolons, a reader cannot tell 1.234 from a thousand and more.
      const isAmbiguous = delimiter === ';' && /^-?[1-9]\d{0,2}\.\d{3}$/.test(text);
      return quoted(isAmbiguous ? `${text}0` : text);
    };
  };
  const cells = columns.map((column) => {
    const write = writerOf(column);
    return (row: Row): string => {
      const value = row[column.property];
      return value === null || value === undefined ? '' : write(value);
    };
  });
  yield `${bom ? '\uFEFF' : ''}${names.map((name) => quoted(name)).join(delimiter)}\n`;
  yield* textChunks(batches, (row) => `${cells.map((cell) => cell(row)).join(delimiter)}\n`);
}
